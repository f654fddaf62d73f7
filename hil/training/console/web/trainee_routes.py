"""What a trainee may ask. No route takes another's name or number: the key alone decides."""

import json
from functools import partial
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from hil.training.classroom import Classroom, Trainee
from hil.training.console.shared_plant import SharedPlant
from hil.training.console.web.actions import post, post_controls
from hil.training.console.web.guards import bearer
from hil.training.diagrams.diagram import diagram_for
from hil.training.exercises.schema import Grade
from hil.training.own_client import Protocol
from hil.training.panel.panel import Panel
from hil.training.shift import Shift

_PHASES = {"marking": "marking", "marked": "debrief", "broken": "broken"}


def trainee_routes(classroom: Classroom, shared: SharedPlant, host: str) -> APIRouter:
    router = APIRouter(prefix="/api")

    def caller(request: Request) -> Trainee:
        return classroom.trainee(bearer(request.headers))

    Caller = Annotated[Trainee, Depends(caller)]

    def own_shift(trainee: Caller) -> Shift:
        return trainee.running.shift

    def shared_panel(trainee: Caller) -> Panel:
        if not shared.open_to_trainees:
            raise HTTPException(403, "The instructor has not opened this plant to trainees.")
        return shared.panel

    def set_speed(trainee: Trainee, speed: float, paused: bool) -> None:
        trainee.running.pace.set(speed, paused=False)  # a trainee cannot stop the clock

    post(router, lambda: classroom, "/join", lambda room, name: {"key": room.join(name)}, name=str)
    post_controls(router, own_shift, "/trainee")
    post_controls(router, shared_panel, "/shared")
    action, any_choice = partial(post, router, caller), (str | None, None)
    action("/trainee/practise", classroom.practise, site=any_choice, grade=any_choice)
    action("/trainee/clock", set_speed, speed=float, paused=(bool, False))
    post(router, own_shift, "/trainee/check", Shift.check, name=str)
    connection: dict[str, Any] = {"at": (list[str], []), "current": (float | None, None)}
    post(router, own_shift, "/trainee/tool", Shift.use_tool, loop=str, tool=str, **connection)
    action("/trainee/report", classroom.report, answer=str, repair=str)
    action("/trainee/finish", classroom.finish)
    action("/trainee/put-away", classroom.put_away)
    action("/trainee/attach", partial(classroom.attach, host=host), protocol=Protocol)
    action("/trainee/leave", classroom.leave)

    @router.get("/trainee")
    def state(trainee: Caller, cursor: str = "") -> Response:
        view: dict[str, Any] = {"name": trainee.name, "phase": "lobby"}
        if attempt := trainee.attempt:
            view |= {"phase": "shift", "protocols": [*classroom.protocols], **attempt.view(cursor)}
        elif current := trainee.current:
            phase = _PHASES.get(classroom.store.state(current) or "", "lobby")
            view |= {"phase": phase, "attempt": current}
        return JSONResponse(view)

    @router.get("/trainee/menu")
    def menu(trainee: Caller) -> list[dict[str, Any]]:
        offered = {(e.site.title, e.grade) for e in classroom.exercises.values()}
        return [
            {"site": site, "grades": [g for g in get_args(Grade) if (site, g) in offered]}
            for site in sorted({site for site, _ in offered})
        ]

    @router.get("/trainee/debrief")
    def debrief(trainee: Caller) -> Response:
        return debrief_of(classroom, trainee.current or 0)

    @router.get("/shared")
    def watch(trainee: Caller, cursor: str = "") -> Response:
        return JSONResponse(shared.trainee_view(cursor))

    return router


def debrief_of(classroom: Classroom, attempt: int) -> Response:
    row = classroom.store.attempt(attempt)
    if row is None or row["debrief"] is None:
        raise HTTPException(409, "There is no debrief until an exercise is finished and marked.")
    debrief = json.loads(row["debrief"])
    if "diagram" not in (layout := debrief["layout"]):  # the first release stored none
        layout["diagram"] = diagram_for(layout, None, truth=True)
    return JSONResponse(debrief)
