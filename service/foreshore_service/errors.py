"""What the commands raise."""

from foreshore.errors import ForeshoreError


class UsageError(ForeshoreError):
    """The command cannot start as it is set up: exit status 2."""
