"""The HTTP interface. It only reads."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from prometheus_client import generate_latest

from predictor.errors import DataError, UsageError
from predictor.formats import FORMATS
from predictor.service.http import clients, metrics, queries
from predictor.service.http.access_log import CountRequests
from predictor.service.http.cache import LoadedPublication, PublicationCache, body_of
from predictor.service.http.queues import WorkQueue
from predictor.service.http.replies import Body, reply
from predictor.service.http.status import failures, health, known_wrong, status
from predictor.service.http.status_page import status_page
from predictor.service.storage.events import EventLog
from predictor.service.storage.store import MANIFEST, Publication, Store

_SMALL_PLACES, _LARGE_PLACES = 256, 8
_FRESH = {"Cache-Control": "no-store"}
_ANY_PAGE = {"Access-Control-Allow-Origin": "*"}  # some clients are web applications
_PARAMETERS = ("time", "start", "end", "sat", "format", "time_accuracy")
_TIME = "ISO 8601, in GPS time unless it has a Z or an offset, or `now`."
_FILE_REPLIES: dict[int | str, dict[str, Any]] = {
    200: {"content": {each.media_type: {} for each in FORMATS.values()}},
    206: {"description": "The one range of bytes that Range asked for."},
    304: {"description": "The ETag in If-None-Match still holds."},
    404: {"description": "The publication does not hold that; `detail` says why."},
    416: {"description": "The range begins beyond the end."},
    503: {"description": "Nothing has been published, or too much is being asked: see Retry-After."},
}
_GONE: dict[int | str, dict[str, Any]] = {410: {"description": "It offers a satellite that has since gone wrong."}}


def build(store: Store, max_age: float, clock: Callable[[], float], systems: str) -> FastAPI:
    # FastAPI's documentation pages load their scripts from the internet.
    summary = "Predicted GNSS orbits and clocks, as broadcast sets."
    app = FastAPI(title="ephemcast", summary=summary, version=version("ephemcast"), docs_url=None, redoc_url=None)
    cache = PublicationCache(store)
    small, large = WorkQueue("queries", _SMALL_PLACES), WorkQueue("large queries", _LARGE_PLACES)
    requests = Counter[tuple[str, int]]()
    app.add_middleware(CountRequests, counts=requests)

    for kind, code in (UsageError, 400), (DataError, 404):
        app.add_exception_handler(kind, partial(_refusal, code))

    def route(path: str, **options: Any) -> Callable[[Any], None]:
        def register(endpoint: Any) -> None:
            app.get(path, operation_id=endpoint.__name__, **options)(endpoint)
            app.head(path, include_in_schema=False)(endpoint)

        return register

    async def loaded() -> LoadedPublication | None:
        if cache.is_behind():
            await run_in_threadpool(cache.refresh)
        return cache.current

    async def current() -> LoadedPublication:
        if (found := await loaded()) is None:
            raise HTTPException(503, cache.fault or "nothing has been published yet")
        return found

    async def current_publication() -> Publication | None:
        found = await loaded()
        return found.publication if found else None

    async def health_of(publication: Publication | None) -> dict[str, Any]:
        failed_runs = await run_in_threadpool(failures, store)
        return health(publication, cache.fault, clock(), max_age) | {"failed_runs": failed_runs}

    async def whole_status() -> dict[str, Any]:
        publication = await current_publication()
        return await run_in_threadpool(status, store, publication, await health_of(publication))

    def earlier_file(id: str, name: str, found: LoadedPublication | None) -> Body:
        earlier = store.publication(id)
        is_in_use = name != MANIFEST and clock() < earlier.end  # one that has run out can mislead no receiver
        if found and is_in_use and (wrong := known_wrong(store, earlier, found.publication)):
            raise HTTPException(410, f"it is wrong about {', '.join(wrong)}: take the current publication")
        return body_of(earlier, name)

    @route("/v1/current/{name}", response_class=Response, responses=_FILE_REPLIES)
    async def current_file(request: Request, name: str) -> Response:
        """A file of the current publication, such as `predicted.rnx` or `manifest.json`."""
        return await _file(request, await current(), name)

    @route("/v1/publications/{id}/{name}", response_class=Response, responses=_FILE_REPLIES | _GONE)
    async def kept_file(request: Request, id: str, name: str) -> Response:
        """A file of the publication that an `X-Publication` header named, for fetching several that belong together."""
        if (found := await loaded()) and found.publication.id == id:
            return await _file(request, found, name)
        return await large.reply(request, lambda: earlier_file(id, name, found), {"X-Publication": id})

    @route("/v1/sets", response_class=Response, responses=_FILE_REPLIES | {400: {"description": "A bad query."}})
    async def sets(
        request: Request,
        time: Annotated[str | None, Query(description=f"Each satellite's one set for this moment. {_TIME}")] = None,
        start: Annotated[str | None, Query(description=f"Sets that are valid from here on. {_TIME}")] = None,
        end: Annotated[str | None, Query(description=f"Sets that are valid up to here. {_TIME}")] = None,
        sat: Annotated[list[str] | None, Query(description="Satellites or systems, such as `G08,G12,E`.")] = None,
        format: Annotated[str, Query(json_schema_extra={"enum": queries.SET_FORMATS})] = "rinex3",
        time_accuracy: Annotated[
            str | None, Query(description="Tells the receiver `time` too, vouching that it gets the reply within this.")
        ] = None,
    ) -> Response:
        """Part of the current publication. `X-Absent` names what was asked for and is not in the reply."""
        if unknown := set(request.query_params).difference(_PARAMETERS):
            raise UsageError(f"{min(unknown)!r:.30} is not a parameter: they are {', '.join(_PARAMETERS)}")
        query = queries.parse(time, start, end, sat or (), format, time_accuracy, clock())
        found = await current()
        offered = found.publication.manifest["satellites"]
        headers = {"X-Publication": found.publication.id}
        query = queries.with_default_systems(query, systems, offered)
        if queries.is_large(query, offered, *found.span):
            return await large.reply(request, lambda: found.large_answers.make(query), headers)
        if (body := found.small_answers.get(query)) and body.is_ready_for(request):
            return reply(request, body, headers)
        return await small.reply(request, lambda: found.small_answers.make(query), headers)

    async def as_its_maker(request: Request, make: Callable[[LoadedPublication], Body]) -> Response:
        found = await current()
        return await small.reply(request, lambda: make(found), {"X-Publication": found.publication.id, **_ANY_PAGE})

    @route("/GetOnlineData.ashx", response_class=Response)
    async def assist_now_online(request: Request) -> Response:
        """As u-blox's AssistNow Online: the time and the present sets, for `gnss`, `tacc` and `latency`."""
        query = clients.assist_now(request.url.query, clock())
        return await as_its_maker(request, lambda found: found.small_answers.make(query))

    @route("/agps/casic.base64", response_class=Response)
    async def casic(request: Request) -> Response:
        """As Espruino's server, for the Bangle.js 2."""
        return await as_its_maker(request, lambda found: clients.casic_base64(found, clock()))

    @route("/EPO{name}", response_class=Response)
    async def epo(request: Request, name: str) -> Response:
        """As MediaTek's server: `EPO.DAT`, `EPO_GPS_3_1.DAT`, `EPO_GR_3_1.DAT` and so on, and their `.MD5`."""
        return await as_its_maker(request, lambda found: clients.epo_file(found, name, clock()))

    @route("/v1/location/pgps")
    async def pgps_place(request: Request) -> Response:
        """As nRF Cloud: the `host` and `path` of a P-GPS file."""
        first, count = clients.pgps_request(dict(request.query_params), clock())
        host = str(request.base_url).rstrip("/")
        return await as_its_maker(request, lambda found: clients.pgps_place(found, host, first, count))

    @route("/v1/pgps/{id}/{first}/{count}", response_class=Response, responses=_FILE_REPLIES | _GONE)
    async def pgps_file(request: Request, id: str, first: int, count: int) -> Response:
        """Devices fetch it in ranges, and it has no checksum, so it must never come from two publications."""

        def make(found: LoadedPublication) -> Body:
            if found.publication.id != id:
                raise HTTPException(410, "the publication has changed: ask /v1/location/pgps again")
            return clients.pgps_file(found, first, count)

        return await as_its_maker(request, make)

    @app.api_route("/GetOfflineData.ashx", include_in_schema=False)
    @app.api_route("/v1/location/agps", include_in_schema=False)
    @app.api_route("/v1/location/agnss", methods=["GET", "POST"], include_in_schema=False)
    async def not_written() -> None:
        raise DataError("that format cannot be written: /GetOnlineData.ashx and /v1/location/pgps can")

    @route("/health", responses={503: {"description": "The prediction is stale, damaged or absent."}})
    async def health_check() -> JSONResponse:
        """Passes while the current prediction is fresh. `failed_runs` tells of runs that failed, even so."""
        state = await health_of(await current_publication())
        return JSONResponse(state, 200 if state["healthy"] else 503, _FRESH)

    @route("/v1/status")
    async def status_values() -> JSONResponse:
        """Everything that the status page shows."""
        return JSONResponse(await whole_status(), headers=_FRESH)

    @route("/v1/events")
    async def events() -> JSONResponse:
        """The whole log of manoeuvres, clock jumps, withdrawals and other routine events, newest first."""
        try:
            log = await run_in_threadpool(EventLog, store)
        except DataError as error:
            raise HTTPException(503, str(error)) from None
        return JSONResponse([vars(each) for each in sorted(log.events, reverse=True)], headers=_FRESH)

    @route("/metrics", response_class=PlainTextResponse)
    async def prometheus_metrics() -> Response:
        """For Prometheus."""
        text = generate_latest(metrics.Metrics(await whole_status(), requests, clock()))
        return Response(text, headers=_FRESH, media_type=metrics.MEDIA_TYPE)

    @route("/", response_class=HTMLResponse)
    async def page(request: Request) -> Response:
        """Freshness, each satellite's state, and measured error against age."""
        text = await run_in_threadpool(status_page, await whole_status())
        return reply(request, Body(text.encode(), "text/html"), _FRESH)

    return app


async def _refusal(code: int, request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, code)


async def _file(request: Request, source: LoadedPublication, name: str) -> Response:
    if name not in source.files:
        raise HTTPException(404, f"there is no file {name!r:.40}: the files are {', '.join(source.files)}")
    body = source.files[name]
    if not body.is_ready_for(request):
        await run_in_threadpool(body.ready_for, request)
    return reply(request, body, {"X-Publication": source.publication.id})
