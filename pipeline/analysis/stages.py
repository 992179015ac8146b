"""The stages of a fleet's statistics. Each is worked out when it is first needed.

A run needs them all. A backtest or a question needs some, and so gets the run's own figures.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fieldlife.alerts.find import Alerts, false_alarms, find_alerts, with_open_alerts
from fieldlife.alerts.identity import History
from fieldlife.exposure.build import build_exposure
from fieldlife.exposure.exposure import Exposure
from fieldlife.outlook.forecast import forecast
from fieldlife.outlook.projection import Projection
from fieldlife.rates.groups import read_groups
from fieldlife.rates.models import FleetRates, fit_rates
from fieldlife.reliability.fleet_curves import FleetCurves, fleet_and_current_curves
from fieldlife.schemas.field_data import FieldData
from fieldlife.schemas.results.alerts import Acknowledgement
from fieldlife.schemas.results.outlook import ForecastMonth, Outlook
from fieldlife.schemas.results.run_record import RunRecord
from fieldlife.schemas.settings import Settings


@dataclass(frozen=True, eq=False)
class Stages:
    data: FieldData
    settings: Settings
    past: Sequence[RunRecord] = ()  # the earlier runs, oldest first
    acknowledgements: Sequence[Acknowledgement] = ()
    product: str = ""
    only_mode: str | None = None  # a question about one mode needs no model of the others

    @cached_property
    def history(self) -> History:
        return History([*self.past], [*self.acknowledgements], self.data.as_of, self.product)

    @cached_property
    def exposure(self) -> Exposure:
        return build_exposure(self.data, self.settings)

    @cached_property
    def rates(self) -> FleetRates:
        """The first pass: the claim rate, with what the scan finds and the open alerts describe."""
        settings, exposure, claims = self.settings, self.exposure, self.exposure.claims
        scan = settings.analysis.group_by if settings.alerts.scan is None else settings.alerts.scan
        groups = read_groups(self.data, exposure, scan)
        followed = tuple(
            mode for alert in self.history.open for mode in claims.modes_named(alert.mode)
        )
        only = claims.modes_named(self.only_mode)
        rates = fit_rates(
            exposure, groups, settings.fixes, followed, false_alarms(claims, settings), only
        )
        return with_open_alerts(rates, self.history)

    @cached_property
    def curves(self) -> tuple[FleetCurves, FleetCurves | None]:
        """The second pass: the life tables of the fleet and of current builds, with its weights."""
        return fleet_and_current_curves(self.rates)

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.rates)

    @cached_property
    def forecast(self) -> tuple[list[ForecastMonth], Outlook | None]:
        return forecast(self.projection, self.settings)

    @cached_property
    def alerts(self) -> Alerts:
        return find_alerts(self.projection, self.history, self.settings)
