"""The faults of an FMEA, and the runs that try one."""

import itertools
import logging
from collections.abc import Iterable

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.campaign import CampaignFault
from hil.bench.config.problems import at, placed, require_one_of
from hil.bench.config.requirement import RequirementSettings
from hil.bench.controllers import controller_signals
from hil.bench.loading.benches import origin_in
from hil.bench.loading.requirement_checks import check_alarm, check_requirements
from hil.bench.process import is_steppable
from hil.bench.tags import BenchTags
from hil.studies.campaign.plan import HEALTHY, FailureMode, check_modes, drawn_modes, drawn_times
from hil.studies.fmea.trial import Trial
from plants import Plant


def distinct(modes: Iterable[FailureMode]) -> list[FailureMode]:
    return list({repr(mode): mode for mode in modes}.values())


class FmeaPlan:
    """Every mode meets the same noise and onsets, so only the fault differs from run to run."""

    def __init__(self, bench: Bench, seeds: int, *, every_fault: bool, own_faults: bool) -> None:
        """`own_faults` takes the bench's `[[faults]]`, each alone, in place of the campaign's."""
        plant = bench.model()
        if plant is None or not is_steppable(bench):
            raise InputError(f"{bench.name} is not simulated; an FMEA needs a simulation")
        tags = BenchTags.of(bench, plant)
        signals = [*tags.image, *tags.instructor, *controller_signals(bench, tags)]
        bench = bench.model_copy(update={"requirements": _binding(bench, signals, plant)})
        if not bench.requirements:
            raise InputError(
                f"{bench.name} has no requirement that a fault could break; add one, such as "
                f'[requirements.in_range] always = "true.{plant.states[0].name} < 50"'
            )
        self.bench, self._seeds = bench, seeds
        self.catalogue = tags.faults
        self.runs_a_mode = seeds * len(bench.campaign.changes)
        library = [
            CampaignFault(name=f.name, size=f.typical, either_sign=tags.faults[f.name].low < 0)
            for f in plant.fault_library
            if f.name in tags.faults
        ]
        own_faults |= bool(bench.faults) and not (bench.campaign.faults or every_fault)
        with placed(origin_in(bench)):
            if own_faults:
                self.modes = [FailureMode((fault,)) for fault in bench.faults]
            else:
                listed = library if every_fault else bench.campaign.faults or library
                self.modes = distinct(one for m in drawn_modes(bench, listed) for one in m.signed())
            check_alarm(bench, signals, plant)
            for name in bench.fmea.largest:
                with at("fmea", "largest", name):
                    require_one_of("fault", name, tags.faults)
            if not self.modes:
                raise InputError(f"{bench.name} has no fault to try; list some in [campaign]")
            check_modes(bench, self.modes)

    def pairs(self) -> list[FailureMode]:
        both = itertools.combinations(sorted(self.modes, key=lambda mode: mode.fault), 2)
        return [FailureMode(a.faults + b.faults, a.drawn) for a, b in both if a.fault != b.fault]

    def trials(self, mode: FailureMode, until_alarm: bool) -> list[Trial]:
        """One for each seed and plant variation."""
        bench, trials = self.bench, []
        variations = bench.campaign.changes.items()
        for index, (variation, simulation) in itertools.product(range(self._seeds), variations):
            seed, faults, duration = bench.seed + index, mode.faults, bench.duration
            if self.modes[0].drawn:
                onset, duration = drawn_times(self.modes[0].faults[0], bench, seed)
                faults = tuple(fault.model_copy(update={"at": onset}) for fault in faults)
            what = " ".join(fault.spec or repr(fault) for fault in faults) or HEALTHY
            words = what, variation, f"#{index + 1}", "until the alarm" * until_alarm
            name = " ".join(filter(None, words))
            case = name, mode.fault, mode.size, variation, seed, duration, faults, simulation
            trials.append(Trial(*case, alarm=bench.fmea.alarm, until_alarm=until_alarm))
        return trials


def _binding(bench: Bench, signals: list[str], plant: Plant) -> dict[str, RequirementSettings]:
    """Advisory requirements bind an FMEA too, but an inherited one may name a tag that is gone."""
    binding: dict[str, RequirementSettings] = {}
    for name, requirement in bench.requirements.items():
        alone = {name: requirement.model_copy(update={"advisory": False})}
        try:
            with placed(origin_in(bench)):
                check_requirements(bench.model_copy(update={"requirements": alone}), signals, plant)
        except InputError as error:
            logging.getLogger(__name__).warning("An advisory requirement is left out: %s", error)
        else:
            binding |= alone
    return binding
