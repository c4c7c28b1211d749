"""A host with its own scheduler, for tests to kill. Its clock is set through a file."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.blocking import BlockingScheduler

from stepbid.adapters.plugin import Stepbid
from stepbid.adapters.service.logs import log_as_json


def shifted_clock(folder):
    return datetime.now(UTC) + timedelta(seconds=float((folder / "shift").read_text()))


if __name__ == "__main__":
    config = Path(sys.argv[1])
    log_as_json()
    scheduler = BlockingScheduler(timezone="Asia/Tokyo")
    desk = Stepbid(config, clock=lambda: shifted_clock(config.parent))
    desk.tick()
    desk.add_jobs(scheduler)
    print("ready", flush=True)
    scheduler.start()
