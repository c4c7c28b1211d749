"""Put the pages, the API and the monitoring routes together as one ASGI application."""

from importlib.metadata import version

from fastapi import Depends, FastAPI

from stepbid.adapters.service.jobs import Service
from stepbid.adapters.web import api, login, outages, pages, results
from stepbid.adapters.web.access import Access, Identify, viewer
from stepbid.adapters.web.guards import Guards, json_only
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
    app.include_router(monitoring(service))
    for router in api.router, results.api, outages.api:
        guards = [Depends(viewer), Depends(json_only)]
        app.include_router(router, prefix="/api", dependencies=guards, responses=api.REFUSALS)
    for router in pages.router, results.pages, outages.pages:
        app.include_router(router, dependencies=[Depends(viewer)], include_in_schema=False)
    if identify is None:
        app.include_router(login.router)
    return app
