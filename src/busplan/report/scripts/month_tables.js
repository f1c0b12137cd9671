"use strict";
// The tables that span the periods, looked up by line. evidence.py describes them. Minutes are the timetable's.

const isWithin = (minute, change) => change.start_minute <= minute && minute <= change.end_minute;

class MonthTables {
  constructor(tables) {
    this.stops = tables.stops;
    this.advised = tables.advised;
    this.decided = tables.decided;
    this.changes = tables.changes;
    const byLine = (rows) => Map.groupBy(rows, (row) => row.line);
    this.hours = byLine(tables.hours);
    this.counted = byLine(tables.counted);
    this.departures = byLine(tables.departures);
    this.lines = [...this.hours.keys()].sort(byText.compare);
  }

  // The line's periods on that kind of day, each with the minutes at which it `begins` and `ends`.
  hoursOf(days, line) {
    const names = data.periods.filter((period) => period.days === days).map(({ name }) => name);
    return (this.hours.get(line) ?? []).filter(({ period }) => names.includes(period));
  }

  changesOf(plan, days, line) {
    const own = this.changes.filter((change) => change.plan === plan && change.days === days && change.line === line);
    return own.sort((one, other) => one.start_minute - other.start_minute);
  }

  // Those that reach into the period.
  changesIn(plan, period, line) {
    const hours = this.hours.get(line)?.find((own) => own.period === period);
    if (!hours) return [];
    const { days } = data.periods.find(({ name }) => name === period);
    return this.changesOf(plan, days, line).filter((change) => change.start_minute < hours.ends && change.end_minute >= hours.begins);
  }

  // The line's counted buses on that kind of day.
  busesOf(days, line) {
    const periods = this.hoursOf(days, line).map(({ period }) => period);
    const ways = (this.counted.get(line) ?? []).filter(({ period }) => periods.includes(period));
    return ways.flatMap((way) => way.minutes.map((minute, index) => ({
      period: way.period,
      direction: way.direction,
      minute,
      date: way.dates[index],
      load: way.loads[index],
      places: way.places[index],
      is_overfull: way.are_overfull[index],
      stop_id: way.stops[index],
    })));
  }

  // The buses that a change's reason counts.
  busesCited(change) {
    return this.busesOf(change.days, change.line).filter((bus) => isWithin(bus.minute, change));
  }

  // The bus whose stop a change's reason names. Of several that are as full, it is the one at that stop.
  fullestBus(change) {
    const buses = this.busesCited(change).filter((bus) => bus.direction === change.direction);
    const isNamed = (bus) => bus.stop_id !== null && change.reason.endsWith(` ${stopName(bus.stop_id)}`);
    return buses.sort((one, other) => other.load / other.places - one.load / one.places || isNamed(other) - isNamed(one))[0];
  }

  // Of "today" or of a list. A list has none for a line that it leaves alone.
  departuresOf(plan, days, line) {
    const ways = (this.departures.get(line) ?? []).filter((way) => way.plan === plan && way.days === days);
    return ways.flatMap(({ direction, minutes, minutes_today }) =>
      minutes.map((minute, index) => ({ direction, minute, minute_today: minutes_today[index] })));
  }
}
