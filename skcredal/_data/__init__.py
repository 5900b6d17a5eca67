"""The one door for users' tables, labels and weights: numbers come out."""
