"""What the sheet and the report say of a job, in the user's own words."""

from typing import NamedTuple


class Credits(NamedTuple):
    """Each is empty if it was not given. `material` is what the layer is called, such as peat."""

    title: str = ""
    author: str = ""
    client: str = ""
    material: str = ""
