"""A finished page."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any, Self

from experiments.observed.counterfactual_result import TableCounterfactual
from multistage.core.errors import InputError
from multistage.core.results import Result, Summary
from multistage.core.storage import PathLike, Saved, check_destination, read_record, save_files
from multistage.core.transaction import held

PAGE = "report.html"
FILES = (PAGE, "report.json")
_RECORD = "counterfactual.json"


@dataclasses.dataclass(frozen=True, repr=False)
class Report(Result):
    """The result of ``report``. ``save`` writes ``html``, the page's text, as ``report.html``.

    Attributes:
        notes: What the page should show, but was not solved.
        findings: The sentences that the page opens with.
    """

    _kind = "report"
    html: str
    notes: tuple[str, ...]
    _contents: dict[str, str]
    _fingerprint: str | None = None  # of the fit or the counterfactual that it shows
    _of_table: bool = False
    findings: tuple[str, ...] = ()
    _warnings: tuple[str, ...] = ()
    _credits: tuple[str, ...] = ()
    _figures: dict[str, bytes] = dataclasses.field(default_factory=dict, metadata={"saved": False})

    @property
    def complete(self) -> bool:
        """Whether everything that the page should show was solved. ``notes`` says what was not."""
        return not self.notes

    @property
    def warnings(self) -> list[str]:
        """Why the page should not be taken at face value: its results' warnings, and ``notes``."""
        return list(dict.fromkeys([*self._warnings, *self.notes]))

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write the page in ``folder``, and return it. Only ``force`` replaces an earlier report.

        In the folder of the table's counterfactual that it shows, it needs no ``force``. It becomes one of
        that result's files there, so that it goes when the result is replaced.
        """
        path = Path(folder).expanduser()
        with held(path):
            if not (self._of_table and holds_table_counterfactual(path)):
                return super().save(path, force=force)
            if table_fingerprint(TableCounterfactual.load(path)) != self._fingerprint:
                raise InputError(
                    f"{path} holds another counterfactual than this page's. Choose another folder."
                )
            record, files = read_record(path / _RECORD), self._files()
            check_destination(path, sorted(files.keys() - {PAGE, *record["files"]}), force)
            record["files"] = list(dict.fromkeys([*record["files"], *files]))
            return save_files(path, {**files, _RECORD: record}, force=True)

    def _files(self) -> dict[str, Any]:
        return {PAGE: self.html, **self._figures}

    def _record(self) -> dict[str, Any]:
        run = {"derived": not self._of_table, "fit": None if self._of_table else self._fingerprint}
        return run | {"findings": self.findings, "credits": self._credits}

    @classmethod
    def _upgrade(cls, saved: Saved) -> Self:
        return cls((saved.folder / PAGE).read_bytes().decode(), tuple(saved.record["notes"]), {})

    def _summary(self) -> Summary:
        return Summary("Report", self._contents, notes=[*self.notes, *self._credits])


def holds_table_counterfactual(folder: Path) -> bool:
    """Whether the report of ``folder`` is that of a counterfactual on a table. A run comes first."""
    about = read_record(folder / _RECORD).get("settings", {})
    return about.get("baseline") == "observed" and not (folder / "run.json").exists()


def table_fingerprint(result: TableCounterfactual) -> str:
    """It tells two counterfactuals apart, and is the same for one that was saved and loaded."""
    return hashlib.sha256(result.settings["name"].encode() + result._arrays["flows"].tobytes()).hexdigest()
