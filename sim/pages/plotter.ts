import { drawingOf } from '../../plants/drawings.js';
import { isFixed, type Node } from '../../src/expression/graph.js';
import { atNode } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Prediction, Scenario } from '../../src/index.js';
import { previousInputsOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { controllerConfig } from '../scenario/scenario-controller.js';
import { timeSeriesIn } from '../scenario/time-series.js';
import type { Chart, Forecast, Line, Point, Pose, Scene } from './chart-data.js';

/** One instant of a run or a plan. */
export interface Instant {
  readonly time: number;
  readonly state: ArrayLike<number>;
  readonly input: ArrayLike<number>;
  readonly previousInput: ArrayLike<number>;
  /** Those that differ from the model's. */
  readonly parameters: Readonly<Record<string, number>>;
  readonly estimate?: Readonly<Record<string, number>>;
  readonly steady?: Readonly<Record<string, number>>;
}

const FORECAST_POINTS = 60;

/**
 * Works out what a scenario's charts show: each state and input with its target and limits, the other constraints, and
 * the time series.
 */
export class Plotter {
  readonly charts: Chart[] = [];
  readonly scene: Scene;
  private readonly parameters: AimedParameters;
  private readonly evaluate: (values: ArrayLike<number>) => number[];
  private readonly place: (values: ArrayLike<number>) => number[];
  private readonly linkLengths: number[];

  constructor(
    scenario: Scenario,
    private readonly duration?: number,
  ) {
    const { model, estimator, simulation } = scenario;
    const config = controllerConfig(scenario);
    const system = readModel(config);
    const ocp = inStandardForm(readOcp(config, system));
    const { graph, states, inputs, parameters, stage, steadyTargets } = ocp;
    const { scope } = system;
    this.parameters = new AimedParameters(ocp);
    // A steady target is not drawn until there is one.
    this.parameters.values.fill(NaN, parameters.length - steadyTargets.length);
    const rows = ocp.constraints.filter(({ holdsAt }) => holdsAt === 'inputs' || holdsAt === 'states');
    const estimated = estimator ? [...model.states, ...Object.keys(estimator.processNoise ?? {})] : [];
    const nodes: Node[] = [];
    const addChart = (name: string, kind: Chart['kind'], body: Node, truth: Node = body): void => {
      const targets = stage.flatMap(({ value, square }) => (square && value === body ? square.target : []));
      const limits = rows
        .flatMap((row) => (row.body === body ? [row.lower, row.upper] : []))
        .filter(({ value }) => Math.abs(value) !== Infinity);
      const sources: [Line['role'], Node][] = [['value', truth]];
      const isEstimated = estimated.includes(name) && (kind === 'state' || kind === 'parameter');
      if (isEstimated) sources.push(['estimate', graph.zero]);
      for (const target of targets.filter(isFixed)) sources.push(['target', target]);
      for (const limit of limits) sources.push(['limit', limit]);
      this.charts.push({
        name,
        kind,
        isHeld: kind === 'input' || (kind === 'time series' && model.tables?.[name].interpolation === 'hold'),
        lines: sources.map(([role]) => ({ role, label: role === 'value' && isEstimated ? 'true' : role, values: [] })),
      });
      nodes.push(...sources.map(([, node]) => node));
    };
    model.states.forEach((name, i) => addChart(name, 'state', states[i]));
    model.inputs.forEach((name, i) => addChart(name, 'input', inputs[i]));
    for (const name of estimated.filter((key) => !model.states.includes(key))) {
      const [node, truth] = [scope.read(name, []), ownValue(simulation.parameters ?? {}, name)];
      addChart(name, 'parameter', node, truth === undefined ? node : graph.constant(truth));
    }
    const others = rows.filter(
      ({ body, limit }, i) =>
        (limit?.kind ?? 'coupled') === 'coupled' &&
        ![...states, ...inputs].some((variable) => variable === body) &&
        rows.findIndex((row) => row.body === body) === i,
    );
    for (const { name, body } of others) addChart(name, 'constraint', body);
    for (const { name, value } of timeSeriesIn(scenario, scope))
      if (!nodes.includes(value)) addChart(name, 'time series', value);
    this.evaluate = interpret(
      [...states, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(graph, nodes, config.sampleTime ?? 0),
    );

    // Any other plant is drawn as its first two states, or its only one against time.
    const [across, up] = model.states.length > 1 ? model.states : ['t', model.states[0]];
    const drawing = drawingOf(scenario);
    const { title = `${up} against ${across}`, point = [across, up], links = [], obstacles = [] } = drawing ?? {};
    this.scene = { title, isToScale: !!drawing, obstacles: obstacles as Point[][] };
    this.linkLengths = links.map(({ length }) => length);
    this.place = interpret(
      [...states, graph.time, ...parameters],
      [point, ...links.flat()].flat().map((expression) => scope.read(expression, [])),
    );
  }

  /** Adds a point to every line. */
  add({ time, state, input, previousInput, parameters, estimate, steady }: Instant): void {
    const held = this.duration === undefined ? [] : [this.duration];
    this.parameters.aim(time, parameters, steady);
    const results = this.evaluate([
      ...Array.from(state),
      ...Array.from(input),
      ...held,
      ...Array.from(previousInput),
      ...held,
      time / (this.duration ?? 1),
      ...this.parameters.values,
    ]);
    let index = 0;
    for (const { name, lines } of this.charts) {
      for (const line of lines) {
        const value = line.role === 'estimate' ? (ownValue(estimate ?? {}, name) ?? NaN) : results[index];
        line.values.push(Number.isFinite(value) ? value : null);
        index++;
      }
    }
  }

  poseAt(time: number, state: ArrayLike<number>): Pose {
    const numbers = this.place([...Array.from(state), time, ...this.parameters.values]);
    const [point, ...places] = Array.from({ length: numbers.length / 2 }, (_, i): Point => [
      numbers[2 * i],
      numbers[2 * i + 1],
    ]);
    return { point, links: this.linkLengths.map((length) => places.splice(0, length)) };
  }

  forecast({ time, states, inputs }: Prediction): Forecast {
    const stride = Math.ceil(time.length / FORECAST_POINTS);
    const nodes = [...time.keys()].filter((node) => node % stride === 0 || node === time.length - 1);
    const signals = Object.entries({ ...states, ...inputs }).map(([name, values]) => [
      name,
      nodes.map((node) => values[node] ?? values[node - 1]),
    ]);
    return {
      time: nodes.map((node) => time[node]),
      signals: Object.fromEntries(signals) as Forecast['signals'],
      path: nodes.map(
        (node) =>
          this.poseAt(
            time[node],
            Object.values(states).map((values) => values[node]),
          ).point,
      ),
    };
  }
}
