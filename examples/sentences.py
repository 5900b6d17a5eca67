"""From raw sentences to labels to recheck, the next rows to label, and flagged queries.

It needs ``pip install pandas sentence-transformers``, and downloads the encoder on its first run.
Usage: python sentences.py [CSV [QUERY ...]]. The CSV has the columns text and label, and a row
without a label is a candidate for labelling. The default one holds messages to an imaginary shop.
They are model-written and model-labelled, and three labels are wrong on purpose.
"""

import sys
from pathlib import Path

import pandas as pd
from sentence_transformers import SentenceTransformer

import skcredal as sk

QUERIES = [
    "My package is three days late",
    "The site will not take my card",
    "Who won the match last night?",
    "Write me a poem about autumn",
]

path = sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "data" / "messages.csv"
queries = sys.argv[2:] or QUERIES
encoder = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
table = pd.read_csv(path, dtype=str, keep_default_na=False)
table["vector"] = list(encoder.encode(table["text"].tolist()))
known, pool = table[table["label"] != ""], table[table["label"] == ""]
X, y = known[["vector"]], known["label"]

audit = sk.audit_labels(X, y, random_state=0)
print(f"Labels to recheck, the worst first, by the {audit.base_model} model:")
for row in audit.to_frame().head(5).itertuples():
    print(f"  {row.label} -> {row.suggested}: {known['text'][row.Index]}")
X, y = X[~audit.is_suspect], y[~audit.is_suspect]

if len(pool):
    scorer = sk.TotalUncertaintyScorer(random_state=0).fit(X, y)
    print("Label these next:")
    for text in pool["text"].iloc[scorer.query(pool[["vector"]], min(4, len(pool)))]:
        print(f"  {text}")

detector = sk.CredalOODDetector(random_state=0).fit(X, y)
model = sk.CautiousClassifier(coverage=0.95, random_state=0).fit(X, y)
new = pd.DataFrame({"vector": list(encoder.encode(queries))})
print("New queries:")
for text, sign, chosen in zip(queries, detector.predict(new), model.predict_set(new), strict=True):
    print(f"  {'flagged' if sign < 0 else ' or '.join(model.classes_[chosen])}: {text}")
