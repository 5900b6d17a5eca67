"""Embed public texts and images with pretrained encoders, for embeddings.py.

Usage: python encode.py SOURCES OUT. docs/benchmarks.md says what SOURCES holds.
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import torch
from transformers import AutoModel, AutoTokenizer

N_ROWS, N_TRAINING = 4500, 3000
TOKENS, PIXELS, BATCH = 48, 112, 50
ENCODERS = {
    "minilm": "sentence-transformers/all-MiniLM-L6-v2",
    "mpnet": "sentence-transformers/all-mpnet-base-v2",
    "e5": "intfloat/e5-small-v2",
    "distilbert": "distilbert/distilbert-base-uncased",
    "resnet50": "microsoft/resnet-50",
    "dinov2": "facebook/dinov2-small",
    "vit": "google/vit-base-patch16-224",
}
OF_UNIT_LENGTH = ("minilm", "mpnet", "e5")  # as their makers serve them


def lines(path):
    return path.read_text("latin-1").splitlines()


def tabbed(path):
    return [line.split("\t")[::-1] for line in lines(path)[4:]]


def by_file(*paths):
    return [(line, path.name) for path in paths for line in lines(path)]


def glosses(folder):
    """WordNet's definitions of nouns, by their lexicographer's file."""
    entries = (line for line in lines(folder / "data.noun") if line[0].isdigit())
    return [(line.split("| ")[1], line.split()[1]) for line in entries]


def digits(path):
    table = np.loadtxt(path, delimiter=",", dtype=np.uint8)
    return list(zip(table[:, :-1].reshape(-1, 28, 28), table[:, -1], strict=True))


def clothes(folder):
    images, labels = (
        np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)
        for name, header in [("t10k-images-idx3-ubyte.gz", 16), ("t10k-labels-idx1-ubyte.gz", 8)]
    )
    return list(zip(images.reshape(-1, 28, 28), labels, strict=True))


def sources(folder):
    """Each set's encoders, and its pairs of input and label."""
    questions = [line.split(" ", 1)[::-1] for line in lines(folder / "qc/train.txt")]
    return {
        "trec": (["minilm", "mpnet"], questions),
        "news": (["e5", "mpnet"], tabbed(folder / "20newsgroups-train.tab")),
        "polarity": (["minilm"], by_file(*sorted(folder.glob("sentence_polarity/rt-*")))),
        "fashion": (["resnet50", "vit"], clothes(folder)),
        "mnist": (["dinov2", "resnet50"], digits(folder / "mnist_5k.csv.gz")),
        "reuters": (["distilbert"], tabbed(folder / "reuters-r52-train.tab")),
        "wordnet": (["e5"], glosses(folder / "wordnet")),
        "subjectivity": (["e5"], by_file(*sorted(folder.glob("subjectivity/*.5000")))),
    }


def embed_texts(name, texts):
    tokenizer, model = (kind.from_pretrained(ENCODERS[name]) for kind in (AutoTokenizer, AutoModel))
    texts = [("query: " if name == "e5" else "") + text for text in texts]
    for start in range(0, len(texts), BATCH):
        options = {"padding": True, "truncation": True, "max_length": TOKENS}
        batch = tokenizer(texts[start : start + BATCH], return_tensors="pt", **options)
        mask = batch["attention_mask"][:, :, None]
        means = (model(**batch).last_hidden_state * mask).sum(1) / mask.sum(1)
        yield torch.nn.functional.normalize(means) if name in OF_UNIT_LENGTH else means


def embed_images(name, images):
    model = AutoModel.from_pretrained(ENCODERS[name])
    options = {"interpolate_pos_encoding": True} if name == "vit" else {}
    for batch in torch.tensor(np.array(images))[:, None].split(BATCH):
        grey = torch.nn.functional.interpolate(batch / 255, PIXELS, mode="bilinear")
        found = model((grey.expand(-1, 3, -1, -1) - 0.45) / 0.225, **options)
        yield (
            found.pooler_output.flatten(1) if name == "resnet50" else found.last_hidden_state[:, 0]
        )


def main(folder, out):
    for source, (encoders, pairs) in sources(folder).items():
        chosen = np.random.default_rng(0).permutation(len(pairs))[:N_ROWS]
        inputs, labels = zip(*(pairs[i] for i in chosen), strict=True)
        embed = embed_texts if isinstance(inputs[0], str) else embed_images
        for name in encoders:
            if not (path := out / f"{source}-{name}.npz").exists():
                with torch.inference_mode():
                    X = torch.cat([*embed(name, inputs)]).numpy()
                y, n = np.unique(labels, return_inverse=True)[1], N_TRAINING
                np.savez(path, X=X[:n], y=y[:n], X_test=X[n:], y_test=y[n:])
                print(path.name, X.shape, flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
