"""
A pipeline under GridSearchCV
=============================

With ``output="embedding"``, a barycenter turns clouds of any sizes into vectors of one length, so
an ordinary classifier can follow it. The search below tunes the number of atoms and tries two
solvers.

The clouds are the inked pixels of scikit-learn's digits (E. Alpaydin and C. Kaynak).
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import ConfusionMatrixDisplay
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skbary import BarycenterEstimator, from_images

digits = load_digits()
X, y = from_images(digits.images[:400]), digits.target[:400]
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

embed = BarycenterEstimator(output="embedding", free_support=False, tol=1e-3, random_state=0)
pipeline = Pipeline([("embed", embed), ("scale", StandardScaler()), ("fit", RidgeClassifier())])

sizes, solvers = [4, 8, 16], ["slrm", "halpern"]
settings = {"embed__n_support": sizes, "embed__solver": solvers}
search = GridSearchCV(pipeline, settings, cv=3, error_score="raise").fit(X_train, y_train)
accuracy = search.score(X_test, y_test)
scores = search.cv_results_["mean_test_score"].reshape(len(sizes), len(solvers))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(sizes, scores[:, 0], "o-", label=solvers[0])
left.plot(sizes, scores[:, 1], "x:", markersize=12, label=solvers[1])
left.set(xlabel="n_support", ylabel="cross-validated accuracy", xticks=sizes)
left.legend(title="solver")
ConfusionMatrixDisplay.from_estimator(search, X_test, y_test, ax=right, colorbar=False)
right.set_title(f"Held-out accuracy {accuracy:.0%}")
plt.show()

# %%
# The number of atoms matters. The solver changes only the time, since both solve the same problem
# to the same certified gap.

assert accuracy > 0.85
assert np.allclose(scores[:, 0], scores[:, 1], atol=0.03)
