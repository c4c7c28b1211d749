"""Put the pages, the API and the monitoring routes together as one ASGI application."""

from importlib.metadata import version

from fastapi import FastAPI

from stepbid.adapters.service.jobs import Service
from stepbid.adapters.web import api, login, pages
from stepbid.adapters.web.access import Access, Identify
from stepbid.adapters.web.guards import Guards
from stepbid.adapters.web.monitoring import monitoring
from stepbid.adapters.web.refusals import answer_errors


def create_app(service: Service, identify: Identify | None) -> FastAPI:
    app = FastAPI(
        title="stepbid",
        version=version("stepbid"),
        openapi_url="/api/openapi.json",
        docs_url=None,  # its pages would load scripts from the internet
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.desk = service.desk
    app.state.access = Access(service.desk.settings.web.users, identify)
    app.add_middleware(Guards)
    answer_errors(app)
    for router in monitoring(service), api.router, pages.router:
        app.include_router(router)
    if identify is None:
        app.include_router(login.router)
    return app
