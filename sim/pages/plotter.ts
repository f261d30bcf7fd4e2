import { drawingOf } from '../../plants/drawings.js';
import { isFixed, type Node, zip } from '../../src/expression/graph.js';
import { atNode } from '../../src/expression/held-series.js';
import { interpret } from '../../src/expression/interpreter.js';
import type { Prediction, Scenario } from '../../src/index.js';
import { namesOf, previousInputsOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { knownNamesOf } from '../../src/scenario/settings.js';
import { AimedParameters } from '../scenario/aimed-parameters.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { heldAt } from '../scenario/references.js';
import { timeSeriesIn } from '../scenario/time-series.js';
import type { Chart, Forecast, Line, Point, Pose, Scene } from './chart-data.js';

/** One instant of a run or a plan. */
export interface Instant {
  readonly time: number;
  /** It begins with the model's own states. */
  readonly state: ArrayLike<number>;
  readonly outputs: Readonly<Record<string, number>>;
  readonly input: ArrayLike<number>;
  readonly previousInput: ArrayLike<number>;
  /** Those that differ from the model's. */
  readonly parameters: Readonly<Record<string, number>>;
  readonly estimate?: Readonly<Record<string, number>>;
  readonly steady?: Readonly<Record<string, number>>;
}

const FORECAST_POINTS = 60;

/**
 * Works out what a scenario's charts show: each state, output and input with its target and limits, the other constraints, and
 * the time series.
 */
export class Plotter {
  readonly charts: Chart[] = [];
  readonly scene: Scene;
  private readonly parameters: AimedParameters;
  private readonly evaluate: (values: ArrayLike<number>) => number[];
  private readonly place: (values: ArrayLike<number>) => number[];
  private readonly linkLengths: number[];
  private readonly stateCount: number;
  private readonly outputNames: string[];

  constructor(
    scenario: Scenario,
    private readonly duration?: number,
  ) {
    const { model, estimator, simulation } = scenario;
    const config = loopConfig(scenario);
    const system = readModel(config);
    const ocp = inStandardForm(readOcp(config, system));
    const { graph, inputs, parameters, stage, steadyTargets, outputs } = ocp;
    const states = ocp.states.slice(0, (this.stateCount = model.states.length));
    this.outputNames = namesOf(outputs);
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
    const { scope } = system;
    this.parameters = new AimedParameters(ocp);
    // A steady target is not drawn until there is one.
    this.parameters.values.fill(NaN, parameters.length - steadyTargets.length);
    const rows = ocp.constraints.filter(({ holdsAt }) => holdsAt === 'inputs' || holdsAt === 'states');
    const estimated = estimator
      ? [...new Set([...knownNamesOf(model), ...Object.keys(estimator.processNoise ?? {})])]
      : [];
    const nodes: Node[] = [];
    const addChart = (name: string, kind: Chart['kind'], body: Node, truth: Node = body): void => {
      const targets = stage.flatMap(({ value, square, zone }) => {
        if (!square || value !== body) return [];
        return zone ? [zone.lower, zone.upper].filter((end) => Math.abs(end.value) !== Infinity) : square.target;
      });
      const limits = rows
        .flatMap((row) => (row.body === body ? [row.lower, row.upper] : []))
        .filter(({ value }) => Math.abs(value) !== Infinity);
      const sources: [Line['role'], Node][] = [['value', truth]];
      const isEstimated = estimated.includes(name) && ['state', 'output', 'parameter'].includes(kind);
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
    outputs.forEach(({ name, value }, i) => addChart(name, 'output', value, given[i]));
    model.inputs.forEach((name, i) => addChart(name, 'input', inputs[i]));
    for (const name of estimated.filter((key) => !knownNamesOf(model).includes(key))) {
      const [node, truth] = [scope.read(name, []), ownValue(simulation.parameters ?? {}, name)];
      addChart(name, 'parameter', node, truth === undefined ? node : graph.constant(truth));
    }
    const others = rows.filter(
      ({ body, limit }, i) =>
        (limit?.kind ?? 'coupled') === 'coupled' &&
        ![...states, ...inputs, ...outputs.map(({ value }) => value)].includes(body) &&
        rows.findIndex((row) => row.body === body) === i,
    );
    for (const { name, body } of others) addChart(name, 'constraint', body);
    for (const { name, value } of timeSeriesIn(scenario, scope))
      if (!nodes.includes(value)) addChart(name, 'time series', value);
    this.evaluate = interpret(
      [...states, ...given, ...inputs, ...previousInputsOf(ocp), graph.time, ...parameters],
      atNode(graph, nodes.map(byOutputs), config.sampleTime ?? 0),
    );

    // Any other plant is drawn as its first two states, or its only one against time.
    const known = knownNamesOf(model);
    const [across, up] = known.length > 1 ? known : ['t', known[0]];
    const drawing = drawingOf(scenario);
    const { title = `${up} against ${across}`, point = [across, up], links = [], obstacles = [] } = drawing ?? {};
    this.scene = { title, isToScale: !!drawing, obstacles: obstacles as Point[][] };
    this.linkLengths = links.map(({ length }) => length);
    this.place = interpret(
      [...states, ...given, graph.time, ...parameters],
      [point, ...links.flat()].flat().map((expression) => byOutputs(scope.read(expression, []))),
    );
  }

  /** Adds a point to every line. */
  add({ time, state, outputs, input, previousInput, parameters, estimate, steady }: Instant): void {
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
    for (const { name, lines } of this.charts) {
      for (const line of lines) {
        const value = line.role === 'estimate' ? (ownValue(estimate ?? {}, name) ?? NaN) : results[index];
        line.values.push(Number.isFinite(value) ? value : null);
        index++;
      }
    }
  }

  poseAt(time: number, state: ArrayLike<number>, outputs: Instant['outputs']): Pose {
    const numbers = this.place([...this.shown(state, outputs), time, ...this.parameters.values]);
    const [point, ...places] = Array.from({ length: numbers.length / 2 }, (_, i): Point => [
      numbers[2 * i],
      numbers[2 * i + 1],
    ]);
    return { point, links: this.linkLengths.map((length) => places.splice(0, length)) };
  }

  forecast({ time, states, inputs, outputs = {} }: Prediction): Forecast {
    const stride = Math.ceil(time.length / FORECAST_POINTS);
    const nodes = [...time.keys()].filter((node) => node % stride === 0 || node === time.length - 1);
    const signals = Object.entries({ ...states, ...outputs, ...inputs }).map(([name, values]) => [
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
            heldAt(outputs, node),
          ).point,
      ),
    };
  }

  private shown(state: ArrayLike<number>, outputs: Instant['outputs']): number[] {
    return [...Array.from(state).slice(0, this.stateCount), ...this.outputNames.map((name) => outputs[name])];
  }
}
