"""An RQ producer or worker for queues_test.go, which describes the arguments."""

import sys
import time
from pathlib import Path

import redis
import rq


def perform(folder, job_id):
    Path(folder, f"started {job_id}").touch()
    while job_id.startswith("held") and not Path(folder, f"released {job_id}").exists():
        time.sleep(0.005)
    Path(folder, f"ran {job_id}").touch()
    return job_id


def produce(queue, folder):
    for line in sys.stdin:
        job_id = line.strip()
        # Only a job that was not confirmed is sent again.
        while True:
            try:
                queue.enqueue("rq_queue.perform", folder, job_id, job_id=job_id)
                break
            except redis.ConnectionError:
                time.sleep(0.05)
        Path(folder, f"accepted {job_id}").touch()


def work(queue, _folder):
    rq.Worker([queue], connection=queue.connection).work(logging_level="WARNING")


if __name__ == "__main__":
    role, port, folder = sys.argv[1:]
    jobs = rq.Queue("jobs", connection=redis.Redis("127.0.0.1", int(port)))
    {"produce": produce, "work": work}[role](jobs, folder)
