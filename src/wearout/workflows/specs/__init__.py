"""The keys of each decision. These modules load no numerical library, since `--help` is built from them."""
