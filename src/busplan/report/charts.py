"""The charts, as Vega-Lite made by Altair. Each reads the dataset "rows", which the page fills in."""

from typing import Any

import altair as alt

PLANNED, TODAY, LIMIT = "#1f6fb2", "#8a8f98", "#c2410c"
Spec = dict[str, Any]


def _spec(chart: Any) -> Spec:
    styled = chart.properties(width="container").configure_view(stroke=None)
    styled = styled.configure_axis(labelFontSize=11, titleFontSize=12, titleFontWeight="normal", gridColor="#eceef1")
    return styled.configure_legend(orient="top", title=None, labelFontSize=12, labelLimit=300).to_dict(validate=False)


def _rows() -> alt.Chart:
    return alt.Chart(alt.NamedData(name="rows"))


def load_profile() -> Spec:
    series = ["Planned load", "Today's load", "Planned capacity"]
    chart = (
        _rows()
        .mark_line(interpolate="step-after", strokeWidth=2, point=alt.OverlayMarkDef(opacity=0, size=200))
        .encode(
            x=alt.X(
                "stop:N",
                sort=None,
                title="Leaving stop",
                axis=alt.Axis(labelAngle=-90, labelLimit=140, labelOverlap=True),
            ),
            y=alt.Y("riders:Q", title="Riders in the period"),
            color=alt.Color("series:N", scale=alt.Scale(domain=series, range=[PLANNED, TODAY, LIMIT])),
            tooltip=["stop:N", "series:N", alt.Tooltip("riders:Q", format=",.0f")],
        )
    )
    return _spec(chart.properties(height=300))


def od_heat_map() -> Spec:
    def stops(field: str, title: str, angle: int) -> dict[str, Any]:
        axis = alt.Axis(labelAngle=angle, labelLimit=140, labelOverlap=True)
        return {
            "shorthand": f"{field}:N",
            "sort": alt.EncodingSortField(f"{field}_order", op="min"),
            "title": title,
            "axis": axis,
        }

    chart = (
        _rows()
        .mark_rect()
        .encode(
            x=alt.X(**stops("destination", "Alight at", -90)),
            y=alt.Y(**stops("origin", "Board at", 0)),
            color=alt.Color("riders:Q", scale=alt.Scale(scheme="blues", type="sqrt")),
            tooltip=["origin:N", "destination:N", alt.Tooltip("riders:Q", format=",.1f")],
        )
    )
    return _spec(chart.properties(height=300))


def fleet_use() -> Spec:
    base = _rows().encode(y=alt.Y("vehicle_type:N", title=None, sort=None))
    colours = alt.Scale(domain=["Needed", "Needed, beyond the fleet", "Owned"], range=[PLANNED, LIMIT, "#1c2330"])
    needed = base.mark_bar(height=16).encode(
        x=alt.X("buses_needed:Q", title="Buses"),
        color=alt.Color("state:N", scale=colours),
        tooltip=["vehicle_type:N", alt.Tooltip("buses_needed:Q", format=",.1f"), "buses_owned:Q"],
    )
    owned = base.mark_tick(thickness=3, size=26).encode(x="buses_owned:Q", color=alt.datum("Owned"))
    return _spec((needed + owned).properties(height=alt.Step(34)))


def sweep_curve(x: str, x_title: str, y: str, y_title: str) -> Spec:
    chart = (
        _rows()
        .mark_line(point=True, color=PLANNED)
        .encode(
            x=alt.X(f"{x}:Q", title=x_title, scale=alt.Scale(zero=False)),
            y=alt.Y(f"{y}:Q", title=y_title, scale=alt.Scale(zero=y == "buses_short")),
            tooltip=[f"{x}:Q", alt.Tooltip(f"{y}:Q", format=",.2f")],
        )
    )
    return _spec(chart.properties(height=240))
