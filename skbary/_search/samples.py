"""The former name of `Collection`."""

from skbary._search.collection import Collection

Problem = Collection
