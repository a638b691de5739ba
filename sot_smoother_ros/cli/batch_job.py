"""One recording's share of a batch, and the record that says it is finished."""

from __future__ import annotations

import hashlib
import json
import math
import time
from dataclasses import dataclass
from pathlib import Path

from .. import __version__
from ..config import Config
from ..data.frames import Fault
from ..diagnostics.monitor import Monitor
from ..evaluation.fleet.recordings import signature
from ..evaluation.fleet.summary import VERDICT, Record
from ..evaluation.metric_settings import MetricSettings
from ..evaluation.scope import sensor_paths
from ..evaluation.scores import score
from ..evaluation.study import Study
from ..formats import read_frames, read_trajectories
from ..formats.bags.companions import Companions
from ..formats.bags.writing import SETTLED
from ..formats.output import replacing
from .report import add_smoothed, frames_of, save_report
from .smoothing import smooth_file

_RECORD, _REPORT = "result.json", "report.html"


@dataclass(frozen=True)
class Job:
    """The paths are absolute, and every worker must see the same files under them."""

    recording: Path
    folder: Path  # for its results
    result_name: str  # whose suffix gives the format
    config: Config
    streaming: bool
    truth: Path | None
    truth_topic: str | None
    settings: MetricSettings
    given: tuple[str, ...]  # those of the settings that the user has set
    report: bool
    with_input: bool  # and the truth, in a result bag

    def fingerprint(self) -> str:
        """Digest all that the results depend on."""
        inputs = [signature(path) for path in (self.recording, self.truth) if path is not None]
        text = json.dumps(
            [__version__, vars(self) | {"config": self.config.to_yaml()}, inputs], default=str
        )
        return hashlib.sha256(text.encode()).hexdigest()

    def finished(self) -> Record | None:
        """Return the record, if the results are whole and were made from this input and config."""
        try:
            record: Record = json.loads((self.folder / _RECORD).read_bytes())
            current = (record["fingerprint"], record["sizes"]) == (
                self.fingerprint(),
                self._sizes(),
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return record if current else None

    def config_change(self) -> str:
        """Say how the config of the results in the folder differs, if there are any and it does."""
        try:
            old = dict(json.loads((self.folder / _RECORD).read_bytes()).get("config", {}))
        except (OSError, ValueError, AttributeError, TypeError):
            return ""
        if not old:
            return "that of an earlier release"
        new = self._options()
        changed = [key for key in {**old, **new} if old.get(key) != new.get(key)]
        words = [
            f"{key}: {old.get(key, 'not set')}, now {new.get(key, 'not set')}" for key in changed
        ]
        return "; ".join(words[:3] + ["..."] * (len(words) > 3))

    def _options(self) -> dict[str, str]:
        """A key that is set is not learned, so it differs from its default even at that value."""
        config = self.config
        options = {key: str(v) for key, v in config.to_dict().items() if config.is_set(key)}
        return options | ({"--lag": f"{config.lag:g}"} if self.streaming else {})

    def run(self) -> None:
        """Write the results and, last, the record."""
        started, fingerprint = time.monotonic(), self.fingerprint()
        warnings: dict[str, str] = {}

        def note(fault: Fault) -> None:
            warnings.setdefault(fault.reason, fault.message)

        self.folder.mkdir(exist_ok=True)
        for stale in (_RECORD, _REPORT):
            (self.folder / stale).unlink(missing_ok=True)
        monitor = Monitor(note)
        record = {"recording": str(self.recording), **self._make_results(monitor)}
        figures = {name: getattr(monitor.verdict, name) for name in VERDICT}
        record |= {name: value for name, value in figures.items() if math.isfinite(value)}
        record["warnings"] = [*monitor.verdict.warnings, *warnings.values()]
        record["seconds"] = time.monotonic() - started
        record |= {"fingerprint": fingerprint, "sizes": self._sizes(), "config": self._options()}
        with replacing(self.folder / _RECORD) as staged:
            staged.write_text(json.dumps(record, indent=1), "utf-8")

    def _make_results(self, monitor: Monitor) -> Record:
        config, output, truth = self.config, self.folder / self.result_name, None
        if self.truth is not None:
            truth = read_trajectories(
                self.truth, topic=self.truth_topic, config=config, monitor=monitor
            )
        beside = Companions(self.recording, truth, monitor) if self.with_input else None
        smooth_file(
            self.recording,
            output,
            config,
            streaming=self.streaming,
            companions=beside,
            monitor=monitor,
        )
        if self.report:
            study = Study(self.settings, truth, Monitor(lambda fault: None))
            scans = frames_of(self.recording, config, study.monitor)
            add_smoothed(study, scans, config, streaming=self.streaming)
            study.add_input(scans, config.motion.dimensions)
            title = str(Path(*self.recording.parts[-2:]))
            save_report(self.folder / _REPORT, title, study, self.given)
        result = read_trajectories(output, topic=SETTLED, monitor=monitor)
        record: Record = {
            "frames": monitor.frames_accepted,
            "trajectories": len(result),
            "frames_dropped": monitor.frames_dropped.total(),
            "objects_dropped": monitor.objects_dropped.total(),
        }
        if truth is not None:
            frames = read_frames(self.recording, config, monitor=Monitor(lambda fault: None))
            sensors = {} if self.settings.max_range is None else sensor_paths(frames)
            scores = score(truth, result, self.settings, sensors=sensors)
            record |= scores.to_dict() | {"hota_sums": scores.hota.sums(), "counts": scores.counts}
        return record

    def _sizes(self) -> list[int]:
        names = [self.result_name, _REPORT] if self.report else [self.result_name]
        return [(self.folder / name).stat().st_size for name in names]
