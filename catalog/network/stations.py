"""Sites and channels, whatever file they came from. Times are microseconds since 1970."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pickers.instruments import Sensor

ALWAYS = (-(2**62), 2**62)


@dataclass(frozen=True)
class Site:
    """One position of a station's sensor. A moved station, or one with a borehole, has several."""

    network: str
    station: str
    latitude: float
    longitude: float
    elevation_m: float
    """Of the sensor itself, so a borehole's depth is already taken off."""

    @property
    def code(self) -> str:
        return f"{self.network}.{self.station}"


@dataclass(frozen=True)
class Epoch:
    """What held for a channel during a span. Without codes it holds for all the site's channels."""

    site: Site
    span_us: tuple[int, int] = ALWAYS
    location: str | None = None
    channel: str | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    sensor: Sensor | None = None
    """None if the response is unknown."""
    rate_hz: float | None = None


class Stations:
    """A station list that can be asked about a channel at a time."""

    def __init__(self, epochs: Iterable[Epoch]) -> None:
        self.epochs = tuple(epochs)
        self.sites = tuple(dict.fromkeys(epoch.site for epoch in self.epochs))
        self.index = {site: number for number, site in enumerate(self.sites)}
        self._by_name: dict[str, list[Epoch]] = defaultdict(list)
        # Where epochs overlap, the one that began last is the correction.
        for epoch in sorted(self.epochs, key=lambda epoch: -epoch.span_us[0]):
            self._by_name[epoch.site.station].append(epoch)

    def of_station(self, network: str, station: str) -> list[Epoch]:
        """A station's epochs, latest first. An empty network code on either side matches any."""
        named = self._by_name.get(station, [])
        exact = [epoch for epoch in named if epoch.site.network == network]
        return exact or [epoch for epoch in named if not network or not epoch.site.network]

    def of_channel(self, seed_id: str) -> list[Epoch]:
        """The epochs that may describe a channel: its own first, then those of its station."""
        network, station, location, channel = seed_id.split(".")
        epochs = self.of_station(network, station)
        own = [e for e in epochs if e.channel == channel and e.location == location]
        renamed = [e for e in epochs if e.channel == channel and e.location != location]
        general = [e for e in epochs if e.channel is None]
        return (own or renamed) + (general or [Epoch(e.site, e.span_us) for e in epochs])

    def site_at(self, network: str, station: str, time_us: int) -> Site | None:
        """Where a station stood at a time, or else at the time nearest to it."""

        def distance_us(epoch: Epoch) -> int:
            return max(epoch.span_us[0] - time_us, time_us - epoch.span_us[1], 0)

        epochs = self.of_station(network, station)
        return min(epochs, key=distance_us).site if epochs else None
