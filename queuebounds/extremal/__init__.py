"""One partly known time: the moment problem, its principal laws and its dual proofs."""
