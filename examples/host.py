"""A platform that runs stepbid's jobs in its own scheduler, on its own engine."""

import sqlalchemy as sa
from apscheduler.schedulers.background import BackgroundScheduler

from stepbid.adapters.plugin import Stepbid

engine = sa.create_engine("sqlite:///platform.db")
scheduler = BackgroundScheduler()

with Stepbid("stepbid.toml", engines={"platform": engine}) as desk:
    desk.add_jobs(scheduler)
    scheduler.start()
    input("Bidding. Press Enter to stop.\n")
    scheduler.shutdown()
engine.dispose()
