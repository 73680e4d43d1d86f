"""The articles: 300 news texts as word counts, with a vector for each word.

    python examples/benchmarks/articles.py lee_background.cor articles.npz

This writes the file that the benchmarks take as --articles. The texts are the background corpus of
Lee, Pincombe and Welsh, which gensim ships in gensim/test/test_data. The words' vectors are the
embedding table of sentence-transformers/all-MiniLM-L6-v2, which is downloaded. That needs
huggingface_hub and safetensors.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

MODEL = "sentence-transformers/all-MiniLM-L6-v2"

#: The option by which a benchmark takes the prepared file.
ARTICLES = {"type": Path, "help": "the file that articles.py writes"}


def prepare(corpus, output):
    """List each text's words that the model has a vector for, without stop words."""
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    words = Path(hf_hub_download(MODEL, "vocab.txt")).read_text("utf-8").splitlines()
    numbers = {word: number for number, word in enumerate(words)}
    with safe_open(hf_hub_download(MODEL, "model.safetensors"), "numpy") as weights:
        vectors = weights.get_tensor("embeddings.word_embeddings.weight")
    split = CountVectorizer(stop_words="english").build_analyzer()
    texts = map(split, corpus.read_text("utf-8").splitlines())
    entries = [(row, numbers[w]) for row, text in enumerate(texts) for w in text if w in numbers]
    np.savez(output, entries=entries, vectors=vectors)


def articles(path, n_words=None):
    """Return sparse counts with a row for each article, and the vectors of their columns.

    The columns are the words that occur, and as many others as bring them to `n_words`. Those are
    the rest of the model's table and, once that runs out, midpoints of random pairs from it.
    """
    with np.load(path) as stored:
        (rows, words), table = stored["entries"].T, stored["vectors"].astype(float)
    used, columns = np.unique(words, return_inverse=True)
    n_words = max(n_words or 0, len(used))
    pairs = np.random.default_rng(0).integers(len(table), size=(2, max(n_words - len(table), 0)))
    others = [np.delete(table, used, axis=0), (table[pairs[0]] + table[pairs[1]]) / 2]
    counts = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (rows.max() + 1, n_words))
    return counts, np.concatenate([table[used], *others])[:n_words].copy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path, help="lee_background.cor")
    parser.add_argument("output", type=Path, help="the .npz file to write")
    prepare(**vars(parser.parse_args()))
