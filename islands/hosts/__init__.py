"""What runs inside an island, the archive and an evaluator. Nothing here imports Ray."""
