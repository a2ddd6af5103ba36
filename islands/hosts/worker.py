"""The process that runs the objective for an evaluator.

Each attempt goes to the journal, a nameless file, as soon as it ends. That costs far less than a
message, and after a crash or a timeout it shows exactly which design of a chunk was to blame.
"""

import faulthandler
import os
import pickle
from multiprocessing.connection import Connection

from islands.hosts.attempts import Attempts, describe


def serve(channel_descriptor: int, journal: int, crash_log: int) -> None:
    for descriptor in (channel_descriptor, journal, crash_log):
        os.set_inheritable(descriptor, False)
    faulthandler.enable(crash_log, all_threads=False)
    channel = Connection(channel_descriptor)
    parcel, workspace = channel.recv()
    try:
        problem, surprises = parcel.open(), parcel.surprises()
        attempts = Attempts(problem, workspace)
    except (Exception, SystemExit) as error:
        channel.send(describe(error))
        return
    channel.send((attempts.signature, attempts.vectorized, surprises))
    while True:
        try:
            ids, X, seconds = channel.recv()
        except EOFError:
            return
        if ids is None:
            channel.send(attempts.together(X))
            continue
        for attempt in attempts.one_by_one(ids, X, seconds):
            os.write(journal, pickle.dumps(attempt))
        channel.send([])
