"""A general cost's f_i, in the user's coordinates."""

from nrc.extras.general.terms import in_floats
from nrc.shard import Shard


class General:
    def __init__(self, shard: Shard) -> None:
        self.rows = shard.rows  # in fact its numbers, which serves to gauge the work
        self.expand = in_floats(shard)
