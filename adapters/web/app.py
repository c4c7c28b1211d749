"""The ASGI application."""

from fastapi import FastAPI

from stepbid.adapters.service.jobs import Service
from stepbid.adapters.web.monitoring import monitoring


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="stepbid", docs_url=None, redoc_url=None, openapi_url=None)
    app.include_router(monitoring(service))
    return app
