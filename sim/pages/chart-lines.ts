/** Chooses a scenario's charts, and the expression behind each of their lines. */
import { dependsOn, isFixed, type Node } from '../../src/expression/graph.js';
import type { Scenario } from '../../src/index.js';
import { type Constraint, excessesOf, isEquality, type Ocp, residualOf, type Term } from '../../src/ocp/ocp.js';
import { withoutRow } from '../../src/scenario/for-each.js';
import { ownValue } from '../../src/scenario/named-values.js';
import type { Scope } from '../../src/scenario/scope.js';
import { estimatedNamesOf, knownNamesOf, measuredNamesOf } from '../../src/scenario/settings.js';
import { Shapes, wholeOf } from '../../src/scenario/shapes.js';
import { timeSeriesIn } from '../scenario/time-series.js';
import type { Chart, Line } from './chart-data.js';

/** An estimate and a reading come with each instant, and have no expression. */
export interface LineSource extends Omit<Line, 'values'> {
  readonly node?: Node;
}

export interface ChartSource extends Omit<Chart, 'lines'> {
  readonly body: Node;
  readonly lines: LineSource[];
}

const isBound = ({ value }: Node): boolean => Math.abs(value) !== Infinity;

/** `ocp` is in standard form. The controlled signals are in the order of the cost's terms. */
export function chartSourcesOf(scenario: Scenario, ocp: Ocp, scope: Scope, isRecorded: boolean): ChartSource[] {
  const { model, controller, simulation } = scenario;
  const { graph, states, inputs, outputs, stage, terminal } = ocp;
  const along = ocp.constraints.filter(({ holdsAt }) => holdsAt === 'inputs' || holdsAt === 'states');
  const rows = along.filter(({ isRepeated }) => !isRepeated);
  const tracks = [...stage, ...terminal].filter(
    ({ square, isOnChange, name }) => square && !isOnChange && withoutRow(name) === name,
  );
  const known = knownNamesOf(model);
  const [estimated, measured] = [estimatedNamesOf(scenario), measuredNamesOf(scenario)];
  const givenNames = (controller.constraints ?? []).map((given) => typeof given !== 'string' && given.name);
  const isAbout = (term: Term, name: string, body: Node): boolean => term.value === body || term.name.trim() === name;
  const charts: ChartSource[] = [];

  const add = (name: string, kind: Chart['kind'], body: Node, truth: Node = body): void => {
    const isSignal = ['state', 'output', 'parameter'].includes(kind);
    const isEstimated = isSignal && estimated.includes(name);
    const own = tracks.filter((term) => isAbout(term, name, body));
    const running = own.filter((term) => stage.includes(term));
    const aims = [
      ...(running.length > 0 ? running : own).flatMap((term) => targetLines(ocp, term, running.length === 0)),
      ...limitLines(
        rows.filter((row) => row.body === body),
        givenNames,
      ),
    ];
    const label = isRecorded && isSignal ? 'estimate' : isEstimated ? 'true' : kind === 'expression' ? 'value' : name;
    const lines: LineSource[] = [{ role: 'value', label, node: truth }];
    if (isEstimated && !isRecorded) lines.push({ role: 'estimate', label: 'estimate' });
    if (isRecorded && isSignal && measured.includes(name)) lines.push({ role: 'reading', label: 'measured' });
    const isOfInputs = !isFixed(body) && ![...states, ...ocp.delays].some((state) => dependsOn(body, state));
    const isShownWithInputs = kind === 'input' || (isOfInputs && aims.length > 0 && kind !== 'output');
    charts.push({
      name,
      unit: ownValue(model.units ?? {}, name),
      kind,
      group: isShownWithInputs ? 'inputs' : aims.length > 0 ? 'controlled' : 'others',
      isHeld: isOfInputs || (kind === 'time series' && model.tables?.[name].interpolation === 'hold'),
      body,
      lines: [...lines, ...toldApart(aims)],
    });
  };
  const isShown = (body: Node): boolean => charts.some((chart) => chart.body === body);

  model.states.forEach((name, i) => add(name, 'state', states[i]));
  for (const { name, value } of outputs) add(name, 'output', value);
  model.inputs.forEach((name, i) => add(name, 'input', inputs[i]));
  for (const name of estimated.filter((key) => !known.includes(key))) {
    const [node, truth] = [scope.read(name, []), ownValue(simulation.parameters ?? {}, name)];
    add(name, 'parameter', node, truth === undefined ? node : graph.constant(truth));
  }
  const usesPreviousInput = ({ value }: Term): boolean => inputs.some(({ previous }) => dependsOn(value, previous));
  for (const term of tracks)
    if (!isFixed(term.value) && !usesPreviousInput(term) && !charts.some(({ name, body }) => isAbout(term, name, body)))
      add(term.name.trim(), 'expression', term.value);
  for (const { name, body, limit } of rows)
    if ((limit?.kind ?? 'coupled') === 'coupled' && !isShown(body)) add(name, 'expression', body);
  const repeated = along.filter(({ isRepeated }) => isRepeated);
  for (const name of new Set(repeated.map((row) => withoutRow(row.name)))) {
    const excesses = repeated.flatMap((row) => (withoutRow(row.name) === name ? excessesOf(graph, row) : []));
    const body = graph.neg(excesses.reduce((a, b) => graph.apply('max', a, b)));
    const lines: LineSource[] = [
      { role: 'value', label: 'nearest row', node: body },
      { role: 'limit', label: 'limit', node: graph.zero },
    ];
    charts.push({ name: `room left in ${name}`, kind: 'expression', group: 'controlled', isHeld: false, body, lines });
  }
  // A table that is also read ahead or behind gets one chart, of the present.
  const lookUps = timeSeriesIn(scenario, scope);
  const drawn = new Set(charts.flatMap(({ lines }) => lines.map(({ node }) => node)));
  for (const name of new Set(lookUps.map((lookUp) => lookUp.name))) {
    const own = lookUps.filter((lookUp) => lookUp.name === name);
    const { value } = own.find(({ argument }) => argument === graph.time) ?? own[0];
    if (!drawn.has(value)) add(name, 'time series', value);
  }

  const rank = ({ name, body, group }: ChartSource): number =>
    (group === 'controlled' && tracks.findIndex((term) => isAbout(term, name, body)) + 1) || tracks.length + 1;
  return withPartsTogether(
    charts.sort((a, b) => rank(a) - rank(b)),
    new Shapes(model),
  );
}

/** All of a vector's parts go where the first of them is. */
function withPartsTogether(charts: ChartSource[], shapes: Shapes): ChartSource[] {
  const vectorOf = ({ name, kind }: ChartSource): string | undefined =>
    kind !== 'expression' && shapes.has(wholeOf(name)) ? wholeOf(name) : undefined;
  return charts.flatMap((chart) => {
    const vector = vectorOf(chart);
    if (vector === undefined) return chart;
    const parts = charts.filter((other) => vectorOf(other) === vector);
    if (parts[0] !== chart) return [];
    const { group } = parts.find((part) => part.group !== 'others') ?? chart;
    return shapes
      .partsOf(vector)
      .flatMap((name) => parts.filter((part) => part.name === name).map((part) => ({ ...part, group, vector })));
  });
}

function targetLines({ graph }: Ocp, term: Term, isTerminal: boolean): LineSource[] {
  const { value, square, zone, isAngle } = term;
  const when = isTerminal ? " at the horizon's end" : '';
  if (!square) return [];
  if (zone) {
    const ends: LineSource[] = [
      { role: 'zone', label: `bottom of zone${when}`, node: zone.lower },
      { role: 'zone', label: `top of zone${when}`, node: zone.upper },
    ];
    return ends.filter(({ node }) => node && isBound(node));
  }
  // The target of an angle is drawn in the turn that the angle is in.
  const node = isAngle ? graph.sub(value, residualOf(graph, term)) : square.target;
  return [{ role: 'target', label: `target${when}`, node }];
}

/** A constraint goes by the name that it was given, and by its text only where two would otherwise read alike. */
function limitLines(rows: Constraint[], givenNames: unknown[]): LineSource[] {
  const sides = rows.flatMap((row) =>
    (isEquality(row) ? (['upper'] as const) : (['lower', 'upper'] as const))
      .filter((side) => isBound(row[side]))
      .map((side) => ({
        row,
        node: row[side],
        label: `${row.soft ? 'soft ' : ''}${isEquality(row) ? 'required value' : `${side} limit`}`,
      })),
  );
  return sides.map(({ row, node, label }) => {
    const isNamed = givenNames.includes(row.name) || sides.filter((other) => other.label === label).length > 1;
    return { role: 'limit', label: isNamed ? `${label} (${row.name})` : label, node };
  });
}

/** Lines that are the same are drawn once, and others of one label are numbered. */
function toldApart(lines: LineSource[]): LineSource[] {
  const distinct = lines.filter(
    (line, i) => lines.findIndex(({ label, node }) => label === line.label && node === line.node) === i,
  );
  return distinct.map((line) => {
    const alike = distinct.filter(({ label }) => label === line.label);
    return alike.length > 1 ? { ...line, label: `${line.label} ${alike.indexOf(line) + 1}` } : line;
  });
}
