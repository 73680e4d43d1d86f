"""
Searching documents
===================

A document is a histogram of words, and each word has a vector. The cost of moving one document's
words onto another's is the word mover's distance of :ref:`Kusner et al. <kusner2015>`. It finds
texts that say similar things in other words.

The documents are the opening lines of scikit-learn's own docstrings. The word vectors come from
which words occur together there. Pretrained vectors would do better, and go in `bins` the same way.
"""

import re

import matplotlib.pyplot as plt
import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils.discovery import all_estimators

from skbary import WassersteinNeighbors, transport, wasserstein_distances

docstrings = {name: estimator.__doc__ for name, estimator in all_estimators()}
names = list(docstrings)
openings = [re.split(r"Read more|Parameters\n", text)[0] for text in docstrings.values()]
paragraphs = sorted({part for text in docstrings.values() for part in text.split("\n\n")})

counter = CountVectorizer(stop_words="english", token_pattern=r"\b[a-z]{3,}\b", min_df=3)
present = (counter.fit_transform(paragraphs) > 0).astype(float)
words, X = counter.get_feature_names_out(), counter.transform(openings)

# A word's vector says which words it meets more often than chance would have it.
together = (present.T @ present).toarray()
chance = np.outer(together.sum(axis=0), together.sum(axis=0)) / together.sum()
surprise = np.log(np.maximum(together / chance, 1))
vectors = normalize(TruncatedSVD(50, random_state=0).fit_transform(surprise))

# %%
# The vectors are the positions of the bins, and `X` stays sparse.

known = X.getnnz(axis=1) > 0
X, names = X[known], np.array(names)[known]
index = WassersteinNeighbors(3, bins=vectors, metric="euclidean").fit(X)

questions = [
    "fill in the missing entries of a table",
    "reduce dimensionality by a projection on principal directions",
    "detect outliers without labels",
]
queries = counter.transform(questions)
distances, neighbours = index.kneighbors(queries)
for question, found in zip(questions, neighbours, strict=True):
    print(f"{question}:\n    {', '.join(names[found])}")

# %%
# The plan explains a match, by showing which words went where.

query, match = queries[1].toarray()[0], X[neighbours[1, 0]].toarray()[0]
plan = transport(query, match, bins=vectors, metric="euclidean").plan.toarray()

figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
ax.imshow(plan[query > 0][:, match > 0], cmap="Blues", aspect="auto")
ax.set_yticks(range(np.count_nonzero(query)), words[query > 0])
ax.set_xticks(range(np.count_nonzero(match)), words[match > 0], rotation=45, ha="right")
ax.set_title(f"From the question to {names[neighbours[1, 0]]}")
plt.show()

# %%
# The search skips most pairs by lower bounds, and still finds what comparing all of them would.

table = wasserstein_distances(queries, X, bins=vectors, metric="euclidean")
assert np.allclose(distances, np.sort(table, axis=1)[:, :3])
assert any("Imputer" in name for name in names[neighbours[0]])
