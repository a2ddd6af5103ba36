"""The run folder: its manifest, trace and snapshots, and the tables read from them."""
