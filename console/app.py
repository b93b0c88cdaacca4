"""The console's routes. Those under /api/v1 and /health are public; those under /page serve the page alone."""

import mimetypes
from datetime import UTC, date, datetime, time
from typing import Any, TypeVar

from flask import Flask, Response, jsonify, request
from flask.typing import ResponseReturnValue
from pydantic import BaseModel, ValidationError
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable, Unauthorized

from alerting import wording
from console import actions, journal
from console.desk import Desk
from console.guards import protect
from console.logins import SESSION, Logins
from console.views import event_log, evidence, overview
from historian.interface import HistorianError
from historian.schema import LATEST_INSTANT
from pipeline.errors import InputError
from pipeline.records import JournalEntry
from pipeline.text import printable, quoted
from pipeline.times import from_datetime

LARGEST_BODY = 16_384  # [bytes]

M = TypeVar("M", bound=BaseModel)


class _Login(BaseModel):
    name: str
    password: str


def create_app(desk: Desk, logins: Logins, bound_host: str) -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and browsers then refuse modules
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY
    protect(app, desk.settings.console_url, bound_host)
    _add_api(app, desk, logins)
    _add_page(app, desk, logins)

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> ResponseReturnValue:
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
        return {"error": error.description}, error.code or 500, headers

    @app.errorhandler(HistorianError)
    @app.errorhandler(InputError)
    def unavailable(error: Exception) -> ResponseReturnValue:
        return {"error": str(error)}, 503

    return app


def _add_api(app: Flask, desk: Desk, logins: Logins) -> None:
    @app.get("/health")
    def health() -> ResponseReturnValue:
        problem = desk.look().unreadable
        return {"problem": problem}, 503 if problem else 200

    @app.get("/api/v1/lines")
    def lines() -> ResponseReturnValue:
        state = desk.look()
        return {"lines": [overview.line_json(state, facts) for facts in state.facts.values()]}

    @app.get("/api/v1/alarms")
    def alarms() -> ResponseReturnValue:
        state = desk.look()
        if state.unreadable:  # an empty list would read as all clear
            raise ServiceUnavailable(state.unreadable)
        url = desk.settings.console_url
        return {"alarms": [wording.as_json(state.facts[each.line], each, url) for each in overview.open_alarms(state)]}

    @app.post("/api/v1/actions")
    def act() -> ResponseReturnValue:
        if (basic := request.authorization) and basic.type == "basic" and not _token():
            who: str | None = logins.verify(basic.username or "", basic.password or "", request.remote_addr or "")
        else:
            who = logins.operator(_token())
        if who is None:
            raise Unauthorized("Log in to act.")
        return journal.as_json(desk.act(_body(actions.Request), who)), 201

    @app.get("/api/v1/journal.csv")
    def journal_csv() -> Response:
        state = desk.look()
        chosen = [state.line(request.args["line"]).line.id] if "line" in request.args else list(state.facts)
        start, stop = _instant("from"), _instant("to")
        entries = desk.historian.read(JournalEntry, chosen, start or 0, LATEST_INSTANT if stop is None else stop)
        attachment = {"Content-Disposition": 'attachment; filename="journal.csv"'}
        return Response(journal.as_csv(entries), mimetype="text/csv", headers=attachment)


def _add_page(app: Flask, desk: Desk, logins: Logins) -> None:
    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/page/overview")
    def page_overview() -> ResponseReturnValue:
        state = desk.look()
        facts = state.line(request.args.get("line") or overview.most_urgent_line(state))
        try:
            operator = logins.operator(_token())
        except InputError:  # a damaged file of operators stops logins, and must not blank the screen
            operator = None
        view: dict[str, Any] = overview.view(state, facts, desk.settings)
        return view | {"operator": operator}

    @app.get("/page/events")
    def page_events() -> ResponseReturnValue:
        state = desk.look()
        return {
            "events": event_log.events(desk.historian, state, state.line(request.args.get("line", "")), _instant("day"))
        }

    @app.get("/page/leak")
    def page_leak() -> ResponseReturnValue:
        state = desk.look()
        return evidence.view(
            desk.historian, state, state.line(request.args.get("line", "")), request.args.get("id", "")
        )

    @app.post("/page/login")
    def log_in() -> Response:
        login = _body(_Login)
        name = logins.verify(login.name, login.password, request.remote_addr or "")
        response, secure = jsonify(operator=name), request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(_cookie(), logins.open(name), SESSION, httponly=True, samesite="Strict", secure=secure)
        return response

    @app.post("/page/logout")
    def log_out() -> Response:
        logins.close(_token())
        response = jsonify(operator=None)
        response.delete_cookie(_cookie())
        return response


def _cookie() -> str:
    """Browsers share cookies between ports, and one machine may run two consoles."""
    return f"linewalker_{request.environ['SERVER_PORT']}"


def _token() -> str:
    return request.cookies.get(_cookie(), "")


def _body(model: type[M]) -> M:
    try:
        return model.model_validate_json(request.get_data())
    except ValidationError as error:
        fault = error.errors()[0]
        raise BadRequest(printable(f"{fault['loc'][0] if fault['loc'] else 'The body'}: {fault['msg']}.")) from None


def _instant(name: str) -> int | None:
    """A query's date, which is midnight UTC, or its RFC 3339 time."""
    if not (text := request.args.get(name)):
        return None
    try:
        if len(text) <= len("2026-03-02"):
            moment = datetime.combine(date.fromisoformat(text), time(), UTC)
        else:
            moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return min(max(from_datetime(moment), 0), LATEST_INSTANT)
    except (ValueError, OverflowError):
        pass
    raise BadRequest(f"{name}: {quoted(text)} is not a date or a time with its zone. Write 2026-03-02T08:15:00Z.")
