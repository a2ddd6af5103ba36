"""The run folder: manifest, trace, snapshots and the Result read from them."""
