import { leavesOf, inOrder, type Node } from '../expression/graph.js';
import type { Ocp } from '../ocp/ocp.js';
import { type NamedTable, outputsOf } from '../ocp/system.js';
import type { Forecasts } from './forecasts.js';
import type { ParameterSchedule } from './parameter-schedule.js';

/** A held table with fewer points is a few set steps, the last of which is meant to last. */
export const LEAST_RECORD = 10;
/** Times that differ by this share of a sample are the same. */
const ROUNDING = 1e-3;

/** Says once when a forecast no longer covers the horizon, and when one has gaps. A schedule of targets is no forecast. */
export class ForecastWatch {
  /** By name, the points or the list that has been reported. */
  private readonly reports = new Map<string, object>();
  private readonly reportedGaps = new Map<string, readonly number[]>();
  private readonly tables: NamedTable[];
  /** What the problem uses other than in targets. */
  private readonly used: Set<Node>;
  /** By name, each parameter that stands in a continuous constraint, with that constraint's name. */
  private readonly watchedBetweenNodes = new Map<string, string>();
  private readonly reportedJumps = new Set<string>();

  constructor(
    private readonly ocp: Ocp,
    private readonly forecasts: Forecasts,
    private readonly schedule: ParameterSchedule,
  ) {
    const terms = [...ocp.stage, ...ocp.terminal].flatMap(({ value, square }) => [value, square?.weight.node ?? value]);
    const rows = ocp.constraints.flatMap(({ lower, body, upper, when }) => [lower, body, upper, when ?? body]);
    const roots = [
      ...(ocp.law.kind === 'function' ? ocp.law.call.arguments : outputsOf(ocp)),
      ...terms,
      ...rows,
      ...ocp.delays.map(({ source }) => source),
    ];
    this.used = new Set([...leavesOf(roots), ...inOrder(roots)]);
    for (const { name, lower, body, upper, throughout } of ocp.law.discrete ? [] : ocp.constraints) {
      const leaves = leavesOf(throughout ? [lower, body, upper] : []);
      for (const parameter of ocp.parameters)
        if (leaves.has(parameter)) this.watchedBetweenNodes.set(parameter.name, name);
    }
    this.tables = forecasts.tables.filter((table) => table.values.arguments.length > 0);
  }

  /** Whether `check` can have anything to say. */
  get isNeeded(): boolean {
    return this.tables.length > 0 || this.schedule.canChange;
  }

  reset(): void {
    this.reports.clear();
    this.reportedGaps.clear();
    this.reportedJumps.clear();
  }

  /** For a horizon that starts at this time. */
  check(time: number): string[] {
    const { ocp, schedule, used } = this;
    const { horizon, interval } = ocp.grid;
    const ofTables = this.tables.flatMap((table) => [...this.gapsOf(table), ...this.endOf(table, time)]);
    const ofLists = schedule
      .lists()
      .flatMap(({ parameter, series, end }) =>
        used.has(parameter)
          ? this.judge(`parameters.${parameter.name}`, series, end, time, time + horizon * interval)
          : [],
      );
    return [...ofTables, ...ofLists, ...this.jumps()];
  }

  /** A list that is held jumps at the nodes, and so can pass through a limit that is meant to hold at every instant. */
  private jumps(): string[] {
    return this.schedule.lists().flatMap(({ parameter: { name }, series: { values, interpolation } }) => {
      const constraint = this.watchedBetweenNodes.get(name);
      if (interpolation) this.reportedJumps.delete(name);
      if (!constraint || interpolation || this.reportedJumps.has(name) || new Set(Array.from(values)).size === 1)
        return [];
      this.reportedJumps.add(name);
      return `parameters.${name}: its list is held over each interval and jumps at the nodes, but it stands in the continuous constraint "${constraint}"; for a value that moves steadily, give { values, interpolation: 'linear' }`;
    });
  }

  private gapsOf(table: NamedTable): string[] {
    const gaps = this.forecasts.gaps.get(table.name) ?? table.gaps;
    if (gaps === this.reportedGaps.get(table.name)) return [];
    this.reportedGaps.set(table.name, gaps);
    return gaps.length > 0
      ? [`tables.${table.name}: ${describeGaps(gaps, (x) => (table.isDated ? this.describe(x) : `x = ${x}`))}`]
      : [];
  }

  private endOf(table: NamedTable, time: number): string[] {
    const { forecasts, schedule, ocp } = this;
    const { points, table: given, results } = table.values;
    const isHeld = given.interpolation === 'hold';
    const isRecord = results.some((node) => this.used.has(node)) && (!isHeld || points.x.length >= LEAST_RECORD);
    if (!forecasts.isTimeSeries(table) || !(table.isDated || points !== given || isRecord)) return [];
    const [last, before = last] = [points.x[points.x.length - 1], points.x[points.x.length - 2]];
    const readAt = (instant: number): number => Math.max(...forecasts.argumentsAt(table, instant, schedule.rows));
    const [now, then] = [time, time + ocp.grid.horizon * ocp.grid.interval].map(readAt);
    const key = `tables.${table.name}`;
    if (table.isDated && now < points.x[0] - ROUNDING * ocp.grid.interval)
      return this.once(
        key,
        points,
        false,
        `the forecast begins only at ${this.describe(points.x[0])}, and its first value stands in until then`,
      );
    return this.judge(key, points, isHeld ? 2 * last - before : last, now, then);
  }

  private judge(key: string, about: object, end: number, now: number, then: number): string[] {
    const slack = ROUNDING * this.ocp.grid.interval;
    if (end >= then - slack) {
      this.reports.delete(key);
      return [];
    }
    const hasRunOut = end <= now + slack;
    return this.once(
      key,
      about,
      hasRunOut,
      `the forecast ${hasRunOut ? 'ran out' : 'ends inside the horizon,'} at ${this.describe(end)}, and its last value is held`,
    );
  }

  /** New points that are still too short are not reported again, until they too have run out. */
  private once(key: string, about: object, hasRunOut: boolean, problem: string): string[] {
    const last = this.reports.get(key);
    if (last && (last === about || !hasRunOut)) return [];
    this.reports.set(key, about);
    return [`${key}: ${problem}`];
  }

  private describe(time: number): string {
    return this.forecasts.calendar?.describe(time) ?? `t = ${Number(time.toPrecision(10))}`;
  }
}

export function describeGaps(gaps: readonly number[], place: (x: number) => string): string {
  const [first, last] = [gaps[0], gaps[gaps.length - 1]].map(place);
  return gaps.length === 1
    ? `a gap at ${first} was bridged`
    : `gaps of ${gaps.length} values were bridged, the first at ${first} and the last at ${last}`;
}
