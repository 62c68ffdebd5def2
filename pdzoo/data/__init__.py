"""Default histories: the validated `Portfolio`, the reader, and the papers' tables."""

from pdzoo.data.portfolio import Portfolio
from pdzoo.data.reader import read

__all__ = ["Portfolio", "read"]
