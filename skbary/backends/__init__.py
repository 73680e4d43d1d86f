"""The linear algebra of the inputs' Newton blocks, and the protocol for supplying your own."""

from skbary.backends.blocks import Blocks
from skbary.backends.builtin import DLRM, SLRM
from skbary.backends.protocol import Backend, Factors

__all__ = ["DLRM", "SLRM", "Backend", "Blocks", "Factors"]
