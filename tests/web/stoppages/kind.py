"""Stops come at a constant rate, which has a Gamma(1, 1) prior."""

from dataclasses import dataclass, field, replace

import numpy as np

from wearout.data.columns.numbers import numbers
from wearout.models.fitted import Fitted
from wearout.workflows.kinds.kind import MAIN_LIFE, DataKind


@dataclass(frozen=True, eq=False)
class Stoppages:
    name: str
    rows_read: int
    skipped_rows: dict
    unused_columns: tuple
    notices: tuple
    ran: np.ndarray
    stops: np.ndarray
    groups: dict = field(default_factory=dict)

    def to_dict(self):
        return {"file": self.name, "stops": self.stops.sum()}


class StoppageKind(DataKind):
    def read(self, sheet, table, settings):
        sheet = sheet.skip(sheet.column(table.data.stops, "stops").blank, "no count")
        ran, stops = (numbers(sheet.column(getattr(table.data, key), key)) for key in ("ran", "stops"))
        lines = np.array(sheet.column(table.data.group, "group").text()) if table.data.group else np.array([])
        notices = (*sheet.notes.notices, *sheet.unused_notice())
        whole = Stoppages(sheet.name, sheet.rows_read, sheet.skipped, sheet.unused(), notices, ran, stops)
        by_line = {str(line): replace(whole, ran=ran[lines == line], stops=stops[lines == line]) for line in lines}
        return replace(whole, groups=by_line)

    def groups(self, records):
        return records.groups

    def recognises(self, sheet):
        return sheet.get("stops") is not None

    def fit(self, table, records, time_unit, sampling):
        rates = sampling.rng("stoppages").gamma(1 + records.stops.sum(), 1 / (1 + records.ran.sum()), sampling.draws)
        life = Fitted.from_draws("exponential", time_unit=time_unit, credible=sampling.credible, rate=rates)
        return {MAIN_LIFE: life}

    def model(self, table, records, time_unit):
        import pymc as pm

        with pm.Model() as model:
            pm.Poisson("stops", pm.Gamma("rate", 1, 1) * records.ran, observed=records.stops)
        return model


KIND = StoppageKind()
