"""Classify ragged point clouds with an ordinary scikit-learn model, on their embedding.

The clouds are the inked pixels of scikit-learn's digits (E. Alpaydin and C. Kaynak).
"""

import sys

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import ConfusionMatrixDisplay
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skbary import BarycenterEstimator, from_images


def main(output="pipeline.png", n_images=600, sizes=(4, 8, 16, 32)):
    digits = load_digits()
    X, y = from_images(digits.images[:n_images]), digits.target[:n_images]
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)

    pipeline = Pipeline(
        [
            ("embed", BarycenterEstimator(output="embedding", free_support=False, random_state=0)),
            ("scale", StandardScaler()),
            ("classify", LogisticRegression(max_iter=1000)),
        ]
    )
    tolerances = (1e-2, 1e-7)
    settings = {"embed__n_support": sizes, "embed__tol": tolerances}
    search = GridSearchCV(pipeline, settings, cv=3, error_score="raise").fit(X_train, y_train)
    accuracy = search.score(X_test, y_test)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    scores = search.cv_results_["mean_test_score"].reshape(len(sizes), len(tolerances))
    left.plot(sizes, scores, marker="o", label=[f"tol={tol:g}" for tol in tolerances])
    left.set(xlabel="n_support", ylabel="cross-validated accuracy", xticks=sizes)
    left.legend()
    ConfusionMatrixDisplay.from_estimator(search, X_test, y_test, ax=right, colorbar=False)
    right.set_title(f"Held-out accuracy {accuracy:.1%}")
    figure.savefig(output)
    return accuracy


if __name__ == "__main__":
    print(f"Held-out accuracy: {main(*sys.argv[1:2]):.1%}")
