"""The keys of [proof_test]."""

from wearout.schema import Keys


class ProofTestSpec(Keys):
    pass
