"""Everything about a run that is fixed before it starts, for emulated and real boards alike."""

import dataclasses
import hashlib
import json
import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ranrc._errors import RanrcError
from ranrc._experiment import defaults, ideal, lying, own_method, posing, reading, standalone
from ranrc._experiment.network import faults, routes
from ranrc._experiment.network.graph import Link
from ranrc._experiment.network.link_model import LossChances, loss_chances
from ranrc._experiment.options import Experiment
from ranrc._experiment.timing import Load
from ranrc._firmware_build.loader import load_firmware
from ranrc._problem.precision import Precision
from ranrc._problem.target import Target


class Plan:
    def __init__(
        self,
        experiment: Experiment,
        *,
        boards: int | None = None,
        default_loss: float = 0.1,
        slowness: float = 1.0,
    ) -> None:
        """`boards` is the number of nodes if the experiment leaves it open.

        `slowness` is the time that the boards were measured to take, over the estimated time.
        """
        standalone.check_options(experiment)
        ideal.check_options(experiment)
        term_file = posing.read_term_file(experiment)
        self.dataset = dataset = reading.read_data(experiment, with_target=term_file is None)
        takes_survey = experiment.loss is None and default_loss  # real links have their own loss
        experiment = defaults.with_defaults(experiment, dataset, default_loss)
        loss = experiment.loss or 0.0

        self.graph = reading.read_graph(experiment, dataset, boards)
        self.nodes = self.graph.nodes
        if takes_survey and self.graph.losses:
            surveyed = {f"{s}-{r}": loss for (s, r), loss in self.graph.losses.items()}
            experiment = experiment.updated(
                {"link_loss": {**surveyed, **(experiment.link_loss or {})}}
            )
        self.attached = experiment.attached or tuple(self.nodes)
        if self.attached[-1] > self.graph.size:
            raise RanrcError(
                f"--attached names node {self.attached[-1]}, "
                f"but there are only {self.graph.size} nodes"
            )
        self.faults = faults.schedule(experiment.faults, self.graph)
        self.losses = self._losses(experiment)
        self.missed = loss * (experiment.burst or 1 / (1 - loss))  # frames in a row, on average

        holders = reading.deal_rows(dataset, self.graph.size, experiment.seed)
        if experiment.standalone:
            standalone.check_rows(experiment, dataset, holders)
        as_held = lying.falsified(experiment, dataset, holders)
        self._encoding, notes = posing.pose(experiment, as_held, holders, term_file)
        self.problem, self.scaling = self._encoding.problem, self._encoding.scaling
        self.target = Target(self.problem, experiment.liar or (), experiment.optimum)
        self.columns = self.problem.columns
        self.logged_columns = [*self.columns, *self.problem.own_columns]
        self._notes = [*dataset.notes, *self.graph.notes, *notes]
        self._precisions: dict[tuple[int, ...], Precision] = {}

        sources = max(len(self.graph.sources(node)) for node in self.nodes)
        method = own_method.choose(experiment, self.problem, self.scaling)
        self.method = posing.fitted_to(self._encoding, method, sources)
        self.coordinates = self._encoding.logged(
            self.method.coordinates or self.scaling.coordinates
        )
        step_option = self.method.step_option
        self.step: float = getattr(experiment, step_option) if step_option else 0.0
        if self.method.file and not experiment.ideal:
            self.method = own_method.rehearsed(
                self.method, self._assembly_settings(), self._encoding.shards, self.user_modules
            )
        self.load = Load(
            method=self.method,
            cost=self.problem.cost.name,
            size=self.problem.size,
            nodes=self.graph.size,
            rows=int(np.bincount(holders).max()),
            sources=sources,
            loss=loss,
            slowness=slowness,
            own=len(self.problem.own_columns),
        )
        if experiment.standalone:
            self.period_ms = standalone.period_ms(experiment, self.graph.size, self.problem.size)
        elif experiment.ideal:
            self.period_ms = experiment.period_ms or ideal.PERIOD_MS
        else:
            self.period_ms = self.load.period_ms(experiment.period_ms)
        self.experiment = dataclasses.replace(
            experiment,
            nodes=self.graph.size,
            period_ms=self.period_ms,
            constraints=posing.constraint_texts(
                experiment, self.columns, self.problem.has_intercept
            ),
            ranges=(),
        )

    @property
    def user_modules(self) -> dict[str, str]:
        """The source of each module that joins the firmware's package, by name."""
        file = self.method.file
        if file and file.is_ideal:
            return {}
        modules = {**self._encoding.modules, **self.method.modules}
        return modules | ({"user_method": file.for_boards} if file else {})

    @property
    def notes(self) -> list[str]:
        if self.method.file:
            is_blind = self.method.advice == own_method.NEVER_PROJECTS
            return self._notes + [own_method.NEVER_PROJECTS] * is_blind
        if (precision := self.precision(self.nodes)).tolerance <= self.experiment.tolerance:
            return self._notes
        warning = (
            f"The error may stay above {self.experiment.tolerance:g}: {precision.explanation}."
        )
        return [*self._notes, warning]

    def precision(self, nodes: Sequence[int]) -> Precision:
        """How near to their x* these nodes can come."""
        if self.experiment.ideal:
            return Precision.of_float64(self.problem.solution(nodes), self.coordinates)
        if (key := tuple(nodes)) not in self._precisions:
            self._precisions[key] = self._encoding.precision(key, self.missed)
        return self._precisions[key]

    @cached_property
    def identity(self) -> str:
        """Differs between any two experiments whose nodes must not mix."""
        if self.experiment.ideal:
            return "ideal"
        digest = hashlib.sha256(json.dumps(self._common_settings).encode())
        for content in (
            *self._encoding.shards.values(),
            *map(str.encode, self.user_modules.values()),
        ):
            digest.update(content)
        return digest.hexdigest()[:16]

    @cached_property
    def shards_digest(self) -> str:
        return hashlib.sha256(b"".join(self._encoding.shards.values())).hexdigest()

    def node_files(
        self,
        node: int,
        *,
        impose_loss: bool = False,
        channel: int = 1,
        txpower: float | None = None,
    ) -> dict[str, bytes]:
        """The node's settings and shard. Real boards impose the loss that an emulated air has."""
        lossy_links = [
            [sender, *(round(65536 * chance) for chance in chances)]
            for (sender, receiver), chances in self.losses.items()
            if impose_loss and receiver == node and any(chances)
        ]
        settings = {
            **self._common_settings,
            "experiment": self.identity,
            "node": node,
            "channel": channel,
            "txpower": txpower,
            "start_delay_ms": self.start_delay_ms(node),
            "imposed_loss": lossy_links,
        }
        shard = self._encoding.shards[node]
        return {"settings.json": json.dumps(settings).encode(), "shard.bin": shard}

    def start_delay_ms(self, node: int) -> int:
        return (node - 1) * min(500, 2 * self.period_ms) // self.graph.size

    def _assembly_settings(self) -> dict[str, Any]:
        scaling, cost = self.scaling, self.problem.cost
        settings = {
            "format": load_firmware().assembly.SETTINGS_VERSION,
            "links": b"".join(map(bytes, self.graph.links)).hex(),
            "cost": cost.name,
            "cost_parameter": _bits(self._encoding.cost_parameter),
            "method": self.method.name,
            "step": _bits(self.method.encode_step(self.step, scaling.hessian_gain)),
            "start": scaling.start_counts,
            **self.method.settings,
        }
        if self.method.follows_routes:
            delays = routes.route_parameters(self.losses)
            settings["parameters"] = delays | settings.get("parameters", {})
        return settings

    @cached_property
    def _common_settings(self) -> dict[str, Any]:
        return {
            **self._assembly_settings(),
            "period_ms": self.period_ms,
            "copies": self.load.copies,
            "receive_buffer": self.load.receive_buffer_bytes,
            "log_capacity": self.load.log_capacity,
        }

    def _losses(self, experiment: Experiment) -> dict[Link, LossChances]:
        names = {
            f"{sender}-{receiver}": (sender, receiver) for sender, receiver in self.graph.links
        }
        special = experiment.link_loss or {}
        if unknown := sorted(special.keys() - names.keys()):
            raise RanrcError(f"link_loss names {unknown[0]}, which is not a link of the graph")
        return {
            link: loss_chances(special.get(name, experiment.loss or 0.0), experiment.burst)
            for name, link in names.items()
        }


def _bits(value: float) -> str:
    return struct.pack("<f", value).hex()
