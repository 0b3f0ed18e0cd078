"""Where the credentials come from, where they go, and what the user is told when they fail."""

import base64
import json
import time

import pytest

from tests.support.daemon import wait_until
from tests.support.earthdata import PASSWORD, USERNAME, Earthdata, Reply

ENTRY = f"machine urs.earthdata.nasa.gov login {USERNAME} password {PASSWORD}\n"


@pytest.fixture
def log_in(nasa, monkeypatch):
    """Publishes five granules, and gives a function that sets the only EARTHDATA_ variables."""
    for n in range(5):
        nasa.publish(f"{n}.h5", b"x")

    def set_variables(**values):
        monkeypatch.delenv("EARTHDATA_TOKEN")
        for name, value in values.items():
            monkeypatch.setenv(f"EARTHDATA_{name.upper()}", value)

    return set_variables


@pytest.mark.parametrize("token", ["", "token-secret-stale"])
def test_a_password_gets_one_token_and_replaces_a_stale_one(nasa, fetch, log_in, token):
    log_in(token=token, username=USERNAME, password=PASSWORD)
    assert (len(fetch().files), len(nasa.seen("token"))) == (5, 1)


@pytest.mark.parametrize(
    "text",
    [
        ENTRY,
        ENTRY.replace("urs.earthdata.nasa.gov", "127.0.0.1"),
        ENTRY.replace(" login", "\r\n\tlogin").replace(" password", "\r\n\tpassword"),
        f"# mine\n{ENTRY}default login other password other\n",
    ],
)
def test_netrc_gives_the_login_and_the_http_library_sends_none_of_it(
    nasa, fetch, log_in, tmp_path, monkeypatch, text
):
    log_in()
    monkeypatch.delenv("NETRC")
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".netrc").write_text(text)
    assert len(fetch().files) == 5
    basic = [r.route for r in nasa.requests if r.headers.get("Authorization", "").startswith("Basic")]
    assert basic == ["token"]


def test_a_broken_netrc_is_named_and_not_quoted(fetch, log_in, tmp_path):
    log_in()
    (tmp_path / ".netrc").write_text(ENTRY.replace(" password", ""))
    result = fetch()
    assert (result.status, ".netrc: cannot read near line" in result.err) == (2, True)


def jwt(expiry):
    return f"e30.{base64.urlsafe_b64encode(json.dumps({'exp': expiry}).encode()).decode().rstrip('=')}.x"


@pytest.mark.parametrize(
    ("variables", "status", "advice"),
    [
        ({}, 1, "needs an Earthdata login: set EARTHDATA_TOKEN"),
        ({"token": "token-secret-wrong"}, 1, "EARTHDATA_TOKEN is wrong or has expired; make a new token"),
        ({"token": jwt(1000)}, 1, "EARTHDATA_TOKEN has expired"),
        ({"username": USERNAME, "password": "wrong"}, 1, "check the username and password"),
        ({"username": USERNAME}, 2, "must be set together"),
        ({"token": "token-secret\nX: 1"}, 2, "copy it again"),
    ],
)
def test_a_login_that_fails_gets_one_line(nasa, fetch, log_in, variables, status, advice):
    log_in(**variables)
    result = fetch()
    assert (result.status, result.files, len(problems(result))) == (status, {}, 1)
    assert advice in result.err
    assert len(nasa.seen("token")) <= 1


def test_an_unaccepted_licence_gets_one_line_with_its_link(nasa, fetch, log_in):
    nasa.licence_accepted = False
    (line,) = problems(fetch())
    assert line.endswith(f"licence; accept it at {nasa.origin}/approve_app")


def test_the_token_is_decided_anew_at_each_redirect(nasa, fetch):
    nasa.publish("a.h5", b"x")
    nasa.faults["signed"] = [Reply(307, headers={"Location": f"{nasa.origin}/protected/NSIDC_CPRD/a.h5"})]
    assert fetch().files == {"a.h5": b"x"}
    hops = [(request.route, "Authorization" in request.headers) for request in nasa.requests[-4:]]
    assert hops == [("link", True), ("signed", False)] * 2


def test_neither_a_link_nor_a_redirect_of_the_login_takes_credentials_elsewhere(nasa, fetch, log_in):
    log_in(username=USERNAME, password=PASSWORD)
    with Earthdata() as stranger:
        nasa.granules = [stranger.publish("a.h5", b"x")]
        assert "the token goes only to" in fetch().err
        nasa.always["token"] = Reply(
            307, headers={"Location": f"{stranger.origin}{nasa.seen('token')[0].path}"}
        )
        assert fetch().status == 1
        assert {(r.route, "Authorization" in r.headers) for r in stranger.requests} == {
            ("link", False),
            ("login", False),
            ("token", False),
        }


def test_a_follower_renews_its_token_and_says_how_long_it_has(nasa, follower):
    follower.start(
        env={"EARTHDATA_TOKEN": None, "EARTHDATA_USERNAME": USERNAME, "EARTHDATA_PASSWORD": PASSWORD}
    )
    follower.poll()
    assert 58.9 < follower.metric("fetch_token_remaining_seconds") / 86_400 <= 60
    nasa.token = jwt(time.time() + 10 * 86_400)
    follower.receive(nasa.publish("a.h5", b"x"))
    assert follower.metric("fetch_token_remaining_seconds") / 86_400 == pytest.approx(10, abs=0.01)
    assert follower.metric("fetch_token_renewable") == 1
    assert not any(secret in follower.text() for secret in (nasa.token, "token-secret", PASSWORD))


def test_a_follower_with_a_wrong_password_is_not_ready_and_does_not_keep_trying_it(nasa, follower):
    follower.start(env={"EARTHDATA_TOKEN": None, "EARTHDATA_USERNAME": USERNAME, "EARTHDATA_PASSWORD": "no"})
    wait_until(lambda: follower.metric("fetch_failures_total", stage="search", reason="login") > 3)
    assert [follower.get(route)[0] for route in ("/healthz", "/readyz")] == [200, 503]
    assert (len(nasa.seen("token")), len(follower.log("search failed"))) == (1, 1)


def problems(result):
    """The lines of a run, without its closing counts."""
    return [line for line in result.lines if "taken before" not in line]
