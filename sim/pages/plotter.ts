import type { Revised } from '../../src/control/forecasts.js';
import { isFixed, type Node, zip } from '../../src/expression/graph.js';
import { atNode } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Points } from '../../src/expression/tables.js';
import type { Model, Prediction, Scenario } from '../../src/index.js';
import { range } from '../../src/kernel/small-matrix.js';
import { type NamedTable, namesOf, previousInputsOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { TIME_UNITS_MS } from '../../src/scenario/config.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { heldAt } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { barrierFigures, barriersFrom } from './barriers.js';
import type { Chart, Forecast, Line, Point, Pose, Scene, TimeAxis } from './chart-data.js';
import { type ChartSource, chartSourcesOf } from './chart-lines.js';
import { pictureOf, routeTablesOf } from './map.js';
import { FORECAST_POINTS } from './plan-log.js';

const ROUTE_PIECES = 400;
const MOST_FAN_PATHS = 9;

type Values = Readonly<Record<string, number>>;

/** One instant of a run, a recording or a plan. */
export interface Instant {
  readonly time: number;
  /** It begins with the model's own states. */
  readonly state: ArrayLike<number>;
  readonly outputs: Values;
  readonly input: ArrayLike<number>;
  readonly previousInput: ArrayLike<number>;
  /** Those that differ from the model's. */
  readonly parameters: Values;
  /** The plant's own parameters, if they are no longer the scenario's. */
  readonly truth?: Partial<Values>;
  readonly estimate?: Values;
  readonly readings?: Values;
  readonly steady?: Values;
}

/** What is drawn for an instant. */
export interface Plotted {
  /** For each chart, a value for each of its lines. */
  readonly values: Line['values'][];
  readonly pose?: Pose;
}

export interface PlotterOptions {
  /** The horizon's length, if it was free. */
  readonly duration?: number;
  /** Whether the states are only estimates, with readings beside them. */
  readonly isRecorded?: boolean;
  /** Whether an instant's readings also say where the actuators stood. */
  readonly showsActuators?: boolean;
}

export function timeAxisOf(model: Pick<Model, 'timeUnit' | 'calendar'>): TimeAxis {
  const [unit, calendar] = [model.timeUnit ?? 's', Calendar.of(model)];
  const timeZone = model.calendar?.timeZone ?? 'UTC';
  return { unit, dates: calendar && { start: calendar.start, unitMs: TIME_UNITS_MS[unit], timeZone } };
}

/** Works out the values of a scenario's charts and of its scene. */
export class Plotter {
  /** Their lines are empty. */
  readonly charts: Chart[];
  readonly scene: Scene | undefined;
  private readonly sources: ChartSource[];
  private readonly parameters: AimedParameters;
  private readonly evaluate: (values: ArrayLike<number>) => number[];
  private readonly place: (values: ArrayLike<number>) => number[];
  private readonly linkLengths: number[];
  private readonly cutBarriers: (values: ArrayLike<number>) => number[];
  /** Gives the path's point at an argument of its tables. */
  private readonly route: { readonly tables: NamedTable[]; readonly at: (values: number[]) => number[] };
  /** Those of the last pose, as JSON and as the tables' points. */
  private drawn: { barriers: string; points: Points[] } = { barriers: '[]', points: [] };
  /** The chart and the line that have the target of each coordinate of the scene's point. */
  private readonly targetPlaces: number[][];
  private readonly stateCount: number;
  private readonly outputNames: string[];
  private readonly duration: number | undefined;

  constructor(scenario: Scenario, { duration, isRecorded = false, showsActuators = false }: PlotterOptions = {}) {
    const { model } = scenario;
    const config = loopConfig(scenario);
    const system = readModel(config);
    const ocp = inStandardForm(readOcp(config, system));
    const { graph, inputs, parameters, steadyTargets, outputs } = ocp;
    const states = ocp.states.slice(0, (this.stateCount = model.states.length));
    [this.outputNames, this.duration] = [namesOf(outputs), duration];
    // Outputs come with each instant, since they may depend on what is not shown.
    const given = outputs.map(() => graph.variable());
    const isDerived = ([value]: Node[]): boolean =>
      !isFixed(value) && ![...states, ...inputs].some((leaf) => leaf === value);
    const byOutputs = graph.substitution(
      zip(
        outputs.map(({ value }) => value),
        given,
      ).filter(isDerived),
    );
    this.parameters = new AimedParameters(ocp);
    // A steady target is not drawn until there is one.
    this.parameters.values.fill(NaN, parameters.length - steadyTargets.length);
    this.sources = chartSourcesOf(scenario, ocp, system.scope, isRecorded);
    for (const { kind, lines } of this.sources)
      if (showsActuators && kind === 'input') lines.splice(1, 0, { role: 'reading', label: 'at the plant' });
    this.charts = this.sources.map(({ body: _, lines, ...chart }) => ({
      ...chart,
      lines: lines.map(({ role, label }) => ({ role, label, values: [] })),
    }));
    const nodes = this.sources.flatMap(({ name, kind, lines }) =>
      lines.map(({ node = graph.zero }, i) =>
        kind === 'output' && i === 0 ? given[this.outputNames.indexOf(name)] : byOutputs(node),
      ),
    );
    this.evaluate = interpret(
      [...states, ...given, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(graph, nodes, config.sampleTime ?? 0),
    );

    const picture = pictureOf(scenario, [...model.states, ...this.outputNames]);
    const { point = [], links = [], obstacles = [] } = picture ?? {};
    this.scene = picture && { title: picture.title, obstacles: obstacles as Point[][] };
    this.linkLengths = links.map(({ length }) => length);
    this.targetPlaces = point.map((coordinate) => {
      const chart = this.charts.findIndex(({ name }) => name === coordinate);
      return [chart, this.charts[chart]?.lines.findIndex(({ role }) => role === 'target') ?? -1];
    });
    this.place = interpret(
      [...states, ...given, graph.time, ...parameters],
      [point, ...links.flat()].flat().map((expression) => byOutputs(system.scope.read(expression, []))),
    );
    const axes = point.flatMap((coordinate) => states.filter(({ name }) => name === coordinate));
    const figures = axes.length === 2 && !duration ? barrierFigures(ocp, axes) : [];
    this.cutBarriers = interpret([...states, ...given, graph.time, ...parameters], figures);
    const [tables, along] = [picture ? routeTablesOf(ocp.tables ?? []) : [], graph.variable()];
    this.route = {
      tables,
      at: interpret(
        [along],
        tables.map(({ values }) => values.at([along])),
      ),
    };
  }

  useTables(tables: Revised): void {
    this.parameters.useTables(tables);
  }

  plot(instant: Instant, hasPose: boolean = true): Plotted {
    const { time, state, outputs, input, previousInput, parameters, truth = {}, estimate, readings, steady } = instant;
    const held = this.duration === undefined ? [] : [this.duration];
    this.parameters.aim(time, parameters, steady);
    const results = this.evaluate([
      ...this.shown(state, outputs),
      ...Array.from(input),
      ...held,
      ...Array.from(previousInput),
      ...held,
      time / (this.duration ?? 1),
      ...this.parameters.values,
    ]);
    let index = 0;
    const values = this.sources.map(({ name, lines }) =>
      lines.map(({ role, node }) => {
        const result = node ? results[index] : NaN;
        const given = role === 'estimate' ? estimate : role === 'reading' ? readings : role === 'value' ? truth : {};
        const value = ownValue(given ?? {}, name) ?? result;
        index++;
        return Number.isFinite(value) ? value : null;
      }),
    );
    if (!this.scene || !hasPose) return { values };
    const [x, y] = this.targetPlaces.map(([chart, line]) => values[chart]?.[line] ?? null);
    const pose = this.poseAt(time, state, outputs);
    const barriers = barriersFrom(
      this.cutBarriers([...this.shown(state, outputs), time, ...this.parameters.values]),
      pose.point,
    );
    const [before, points] = [this.drawn, this.route.tables.map((table) => table.values.points)];
    this.drawn = { barriers: JSON.stringify(barriers), points };
    return {
      values,
      pose: {
        ...pose,
        target: x === null || y === null ? undefined : [x, y],
        barriers: this.drawn.barriers === before.barriers ? undefined : barriers,
        route: points.some((own, i) => own !== before.points[i]) ? this.traceRoute(points[0].x) : undefined,
      },
    };
  }

  private traceRoute(knots: readonly number[]): Point[] {
    const [first, last] = [knots[0], knots[knots.length - 1]];
    return range(ROUTE_PIECES + 1).map((n) => this.route.at([first + ((last - first) * n) / ROUTE_PIECES]) as Point);
  }

  forecast(plan: Prediction): Forecast {
    const main = this.forecastOf(plan);
    if (!plan.branches) return main;
    const all = plan.branches.map((branch) => this.forecastOf({ ...branch, time: plan.time }));
    const extremes = Object.keys(main.signals).map((name) => [
      name,
      [Math.min, Math.max].map((extreme) =>
        main.time.map((_, i) => extreme(...all.map(({ signals }) => signals[name][i]))),
      ),
    ]);
    const paths = all.filter((_, i) => i % Math.ceil(all.length / MOST_FAN_PATHS) === 0).map(({ path }) => path);
    return { ...main, fan: { signals: Object.fromEntries(extremes) as never, paths } };
  }

  private forecastOf({ time, states, inputs, outputs = {} }: Prediction): Forecast {
    const stride = Math.ceil(time.length / FORECAST_POINTS);
    const nodes = [...time.keys()].filter((node) => node % stride === 0 || node === time.length - 1);
    const signals = Object.entries({ ...states, ...outputs, ...inputs }).map(([name, values]) => [
      name,
      nodes.map((node) => values[node] ?? values[node - 1]),
    ]);
    const pointAt = (node: number): Point =>
      this.poseAt(time[node], Object.values(heldAt(states, node)), heldAt(outputs, node)).point;
    return {
      time: nodes.map((node) => time[node]),
      signals: Object.fromEntries(signals) as Forecast['signals'],
      path: this.scene ? nodes.map(pointAt) : [],
    };
  }

  private poseAt(time: number, state: ArrayLike<number>, outputs: Values): Pose {
    const numbers = this.place([...this.shown(state, outputs), time, ...this.parameters.values]);
    const [point, ...places] = Array.from({ length: numbers.length / 2 }, (_, i): Point => [
      numbers[2 * i],
      numbers[2 * i + 1],
    ]);
    return { point, links: this.linkLengths.map((length) => places.splice(0, length)) };
  }

  private shown(state: ArrayLike<number>, outputs: Values): number[] {
    return [...Array.from(state).slice(0, this.stateCount), ...this.outputNames.map((name) => outputs[name])];
  }
}
