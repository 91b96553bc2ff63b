"""From a unit's description to the design of its export."""

import math
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from controllers.c_export.design import (
    Actuator,
    Design,
    Known,
    Label,
    Loop,
    Outlet,
    Predictive,
    Selector,
    SoftSensor,
)
from controllers.mpc import Settings
from plantmodels import NoReducedModelError
from plantmodels.model import Array
from sim.durations import count_scans
from sim.errors import InputError
from sim.offline.c_export.linear_model import Linearised
from sim.offline.c_export.operating_point import NoLinearModelError, Trial, come_to_rest
from sim.parts.board import Board
from sim.parts.mpc_tags import MpcTags
from sim.parts.player import set_tag
from sim.parts.script import Rehearsal
from sim.scan import Unit
from sim.sections.mpc import MpcConfig
from sim.targets import UnitSpec

_MOST_VARIABLES = 200
"""The solver's two square matrices then take 320 KB in float."""
_USUAL_LOOP_STEPS = 10
_PROBE_SHARE = 0.002
"""Of an input's span, for the step responses of the self-test."""


def describe(spec: UnitSpec) -> Design:
    """Return the loops, and as much of the soft sensor and the MPC as a linear model can serve."""
    unit, config = _unit_to_export(spec), spec.config
    if not (config.mpc or any(signal.role == "soft" for signal in spec.twin.outputs)):
        design = _Describer(unit).loops_alone()
    else:
        try:
            design = _Describer(unit).with_model()
        except (NoLinearModelError, NoReducedModelError, ArithmeticError) as error:
            parts = "soft sensor and the MPC are" if config.mpc else "soft sensor is"
            design = replace(
                _Describer(unit).loops_alone(), omissions=(f"The {parts} left out, since {error}.",)
            )
    if not (design.loops or design.sensor):
        raise InputError(
            " ".join([f"{spec.origin} has nothing to export; add [loops].", *design.omissions])
        )
    return design


def _unit_to_export(spec: UnitSpec) -> Unit:
    """Return the unit as the command line has set it. Of a scenario, only the twin counts."""
    scenario = type(spec.scenario)(duration=spec.scenario.duration)
    try:
        spec.twin.reduced()
        control = "mpc" if spec.config.mpc else "pid"
    except NoReducedModelError:
        control = "pid"
    config = spec.config.model_copy(update={"control": control})
    unit = Unit(replace(spec, config=config, scenario=scenario))
    opening = Rehearsal(unit.spec, unit.board, sensors=()).opening(unit.spec)
    for (_, name), value in opening.changes.items():
        set_tag(unit.board, name, value, spec.name)
    return unit


class _Describer:
    """It numbers the signals, so it serves for one design."""

    def __init__(self, unit: Unit) -> None:
        self._unit, self._board, self._config = unit, unit.board, unit.spec.config
        self._plant = unit.spec.twin
        self._loops = [unit.loops.by_name[name] for name in self._config.loops]
        self._values = np.full(len(unit.board.values), math.nan)
        self._actuators = [s.name for s in self._plant.inputs if s.role == "mv"]
        self._readings: list[str] = []
        self._estimates: list[str] = []

    def loops_alone(self) -> Design:
        driven = {loop.config.out for loop in self._loops}
        self._actuators = [name for name in self._actuators if name in driven]
        self._read(self._loop_tags())
        return self._design()

    def with_model(self) -> Design:
        rest, mpc = come_to_rest(self._unit), self._config.mpc
        self._values = rest.values
        if doubt := rest.model.doubt(rest.state, rest.inputs):
            raise NoLinearModelError(f"the reduced model does not hold at rest: {doubt}")
        objection = mpc and self._objection_to(mpc)
        mpc = None if objection else mpc
        period_scans = self._model_scans(mpc)
        model = Linearised(self._unit, rest, period_scans * self._config.scan)

        sampled = {name for name, sensor in self._config.sensors.items() if sensor.every}
        gauges = [name for name in self._config.estimator.measurements if name not in sampled]
        labs = [name for name in self._config.estimator.measurements if name in sampled]
        known = [self._seen(self._plant.inputs[slot].name) for slot in model.known]
        self._estimates = [self._plant.outputs[slot].name for slot in model.shown]
        self._read([*gauges, *known, *self._loop_tags(), *(mpc.needs if mpc else ())])
        return replace(
            self._design(),
            sensor=self._sensor(model, period_scans, known, gauges, labs),
            mpc=self._mpc(mpc, rest, period_scans) if mpc else None,
            omissions=(f"The MPC is left out, since {objection}.",) if objection else (),
        )

    def _design(self) -> Design:
        spec, names = self._unit.spec, list(self._config.loops)
        inputs = {signal.name: signal for signal in self._plant.inputs}
        selects = {name: actuator.select for name, actuator in self._config.actuators.items()}
        return Design(
            name=spec.name,
            origin=_origin(spec),
            scan_s=self._config.scan,
            readings=tuple(map(self._label, self._readings)),
            actuators=tuple(
                Actuator(self._label(name), self._board.read(name), inputs[name].gap)
                for name in self._actuators
            ),
            loops=tuple(map(self._loop, range(len(names)))),
            selectors=tuple(
                Selector(tuple(names.index(p.name) for p in loops), selects.get(target) == "high")
                for target, loops in self._unit.loops.outer_first()
            ),
        )

    def _loop(self, number: int) -> Loop:
        loop, tags = self._loops[number], self._board.tags
        config, pv = loop.config, self._signal(tags[loop.pv_at].name)
        about = f"{config.pv} by {config.out}"
        return Loop(
            label=self._label(loop.tags.sp.name)._replace(name=loop.name, description=about),
            pid=loop.pid,
            pv=pv,
            outlet=self._outlet(config.out.removesuffix(".sp"), config.out.endswith(".sp")),
            sp=self._board.values[loop.at["sp"]],
            mode=loop.mode,
            period_scans=loop.period_scans,
            scheduled_on=self._signal(self._seen(config.schedule.on)) if config.schedule else pv,
            feedforward=tuple(
                (self._signal(self._seen(tag)), gain) for tag, gain in config.feedforward.items()
            ),
            needs=tuple(self._signal(self._seen(tag)) for tag in config.needs),
        )

    def _sensor(
        self, model: Linearised, scans: int, known: list[str], gauges: list[str], labs: list[str]
    ) -> SoftSensor:
        fitted, settings = model.fit(gauges, labs), self._config.estimator
        estimates = tuple(map(self._label, self._estimates))
        lacking = [
            math.hypot(
                settings.model_error.get(label.name, 0.0),
                0.01 * settings.model_error_pct.get(label.name, 0.0) * label.operating,
            )
            for label in estimates
        ]
        latest_s = max((self._config.sensors[name].latest_s for name in labs), default=0.0)
        return SoftSensor(
            filter=fitted.filter,
            period_scans=scans,
            full_states=len(model.plant.a),
            drifts=fitted.drifts,
            known=tuple(
                Known(self._signal(name), *model.linear_range(place))
                for place, name in enumerate(known)
            ),
            estimates=estimates,
            sigmas=np.hypot(fitted.filter.sigmas[: len(estimates)], lacking),
            gauges=tuple(map(self._signal, gauges)),
            labs=tuple(map(self._label, labs)),
            latest_updates=max(math.ceil(latest_s / (scans * self._config.scan)), 1),
            operating=fitted.operating,
        )

    def _mpc(self, config: MpcConfig, rest: Trial, model_scans: int) -> Predictive:
        settings, dt_s = self._mpc_settings(config), model_scans * self._config.scan
        updates = round((config.spacing or config.period) / dt_s)
        first_estimate = len(self._readings) + len(self._actuators)
        return Predictive(
            settings=settings,
            starts_on=bool(self._board.read("mpc.on")),
            period_scans=count_scans(config.period, self._config.scan),
            point_updates=updates,
            outlets=tuple(self._outlet(name, name in self._config.loops) for name in config.inputs),
            watched=tuple(
                first_estimate + self._estimates.index(name)
                if name in self._estimates
                else self._signal(self._seen(name))
                for name in config.outputs
            ),
            needs=tuple(map(self._signal, config.needs)),
            assumed={self._signal(self._seen(name)): v for name, v in config.assume.items()},
            responses=self._responses(settings, rest, dt_s, updates),
        )

    def _mpc_settings(self, config: MpcConfig) -> Settings:
        """Return the settings with the limits and targets that the unit's tags now have."""
        board, own = self._board, Board()
        moved = {name: board.tag(self._moved_tag(name)) for name in config.inputs}
        tags = MpcTags(own, config, moved, {name: board.tag(name) for name in config.outputs})
        own.values[:] = map(board.read, own.index)
        return tags.settings()

    def _responses(self, settings: Settings, rest: Trial, dt_s: float, updates: int) -> Array:
        moved = [self._board.index[self._moved_tag(each.name)] for each in settings.inputs]
        watched = [self._board.index[each.name] for each in settings.outputs]

        def path(changes: dict[int, float]) -> Array:
            trial, rows = rest.branch(changes), []
            for _ in range(settings.horizon.points * updates):
                trial.step(dt_s, held=moved)
                rows.append(trial.values[watched])
            return np.array(rows[updates - 1 :: updates])

        free = path({})
        probes = [_PROBE_SHARE * (each.span or 1.0) for each in settings.inputs]
        steps = zip(moved, probes, strict=True)
        return np.stack([(path({tag: probe}) - free) / probe for tag, probe in steps], axis=-1)

    def _objection_to(self, config: MpcConfig) -> str | None:
        """Return why the C code cannot be this MPC, or None if it can."""
        settings = self._mpc_settings(config)
        unknown = {s.name for s in self._plant.inputs if s.role == "dv" and not s.measured}
        unknown |= {s.name for s in self._plant.outputs if s.costly}
        variables = len(settings.horizon.move_points) * len(settings.inputs)
        variables += config.points * sum(output.zone > 0 for output in settings.outputs)
        updates = (config.spacing or config.period) / self._config.scan
        if config.steady_target:
            return "the C code has no steady target; set mpc.steady_target to false"
        if named := sorted(unknown & {*config.outputs, *config.assume}):
            return f"the linear model has no {named[0]}; take that out of [mpc]"
        if variables > _MOST_VARIABLES:
            return f"moves x inputs + points x zones is over {_MOST_VARIABLES}; use fewer"
        if not math.isclose(updates, round(updates)):
            return "mpc.spacing is not a multiple of the scan; make it one"
        return None

    def _model_scans(self, mpc: MpcConfig | None) -> int:
        """Return the estimator's period, or a part of it that also suits the MPC's forecast."""
        scans, scan_s = self._unit.twin.period_scans, self._config.scan
        if mpc is None:
            return scans
        spacing_s = mpc.spacing or mpc.period
        scans = math.gcd(scans, round(spacing_s / scan_s))
        if all(loop.config.out in mpc.inputs for loop in self._loops):
            return scans
        least = count_scans(max(self._plant.period_s or 0.0, scan_s), scan_s)
        longest = round((mpc.loop_step or spacing_s / _USUAL_LOOP_STEPS) / scan_s)
        fitting = (n for n in range(least, min(scans, longest) + 1, least) if scans % n == 0)
        return max(fitting, default=least)

    def _moved_tag(self, name: str) -> str:
        return f"{name}.sp" if name in self._config.loops else name

    def _outlet(self, name: str, is_loop: bool) -> Outlet:
        if is_loop:
            return Outlet(loop=list(self._config.loops).index(name))
        return Outlet(actuator=self._actuators.index(name))

    def _loop_tags(self) -> list[str]:
        return [self._board.tags[tag].name for loop in self._loops for tag in loop.reads]

    def _seen(self, name: str) -> str:
        """Return the tag through which a controller sees a signal."""
        return f"measured.{name}" if f"measured.{name}" in self._board.index else name

    def _read(self, tags: list[str]) -> None:
        """Take as readings those tags that the C code does not have of itself."""
        soft = {s.name for s in self._plant.outputs if s.role == "soft"}
        own = {*self._actuators, *soft.intersection(self._estimates)}
        self._readings = [tag for tag in dict.fromkeys(tags) if tag not in own]

    def _signal(self, tag: str) -> int:
        return [*self._readings, *self._actuators, *self._estimates].index(tag)

    def _label(self, name: str) -> Label:
        tag, operating = self._board.tag(name), float(self._values[self._board.index[name]])
        return Label(name, tag.unit, tag.description, tag.low, tag.high, operating)


def _origin(spec: UnitSpec) -> str:
    parameters = spec.twin.parameters
    changed = [
        f"{key} = {value}"
        for key, field in type(parameters).model_fields.items()
        if (value := getattr(parameters, key)) != field.default
    ]
    return (
        f"Made by plantwin {version('plantwin')} from {Path(spec.origin).name}: {spec.twin.title}, "
        f"with {', '.join(changed) or 'its default parameters'}."
    )
