"""How a subscriber tells its user of losses and of outages: in the log, and with a `StreamWarning`."""

import logging
import warnings

from foreshore.errors import StreamWarning

LOG = logging.getLogger("foreshore.subscriber")


def warn(text: str, *, outage: bool = False) -> None:
    """Log and warn. Unlike `warnings.warn`, this does not hide a text that has been shown before."""
    LOG.warning("%s", text)
    warning = StreamWarning(text)
    warning.outage = outage
    warnings.warn_explicit(warning, StreamWarning, __file__, 0, module="foreshore.stream.subscriber")


class Outage:
    """One kind of trouble that can pass. It is announced once, however long it lasts."""

    def __init__(self, recovery: str) -> None:
        self._recovery = recovery
        self.text: str | None = None  # what is wrong, while something is

    def begin(self, text: str) -> None:
        """Announce the trouble, unless it is already known."""
        known, self.text = self.text, text
        if known is None:
            warn(text, outage=True)

    def end(self) -> None:
        """Log the recovery, if there was trouble."""
        if self.text is not None:
            self.text = None
            LOG.info("%s", self._recovery)
