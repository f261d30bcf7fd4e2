/** States and their rates for one output of a transfer model. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { type Graph, idsOf, isConstant, type Node } from '../expression/graph.js';
import { commonMultiple, type Fraction, type Polynomial, productOf, without } from '../expression/transfer-function.js';
import { connectedComponents } from '../kernel/connected-components.js';
import { createParameter, createState, type Parameter, type State } from './system.js';

/** A pole whose real part is above this share of its size does not die away. */
const UNDAMPED = -1e-9;
/** Time scales are powers of this, so that retuning a time constant seldom changes what a saved state means. */
const SCALE_STEP = 4;

/** A proper fraction, and the deviation that drives it after its dead time. */
export interface Channel extends Omit<Fraction, 'deadTime'> {
  readonly signal: Node;
}

export interface Realisation {
  readonly name: string;
  /** The output's deviation. */
  readonly deviation: Node;
  /** All are in the output's unit, and zero at rest. The first adds to the output. */
  readonly states: readonly State[];
  readonly rates: readonly Node[];
  /** Where the states settle while the signals stand still. Zero for the `lasting` ones, which do not. */
  readonly restingValues: readonly Node[];
  /** The states whose errors do not die away by themselves. */
  readonly lasting: readonly State[];
  /** A constant disturbance, in the output's unit: on the output itself or, if there are `lasting` states, on their rates. */
  readonly bias: Parameter;
  /** For each group of states. The first is that of the `bias`. */
  readonly timeScales: readonly number[];
}

/**
 * Channels that share a pole share their states, or the difference of two integrators could drift unseen. Each group is
 * in observer canonical form, where a change of gain leaves the output continuous. `nominal` evaluates coefficients, and
 * `interval` is the time scale of pure integrators.
 */
export function realise(
  graph: Graph,
  name: string,
  given: readonly Channel[],
  nominal: (node: Node) => number,
  interval: number,
): Realisation {
  const channels = given.map((channel) => withMonicPoles(graph, channel));
  const sharePole = (a: number, b: number): boolean =>
    channels[a].poles.some((pole) => channels[b].poles.map(idsOf).includes(idsOf(pole)));
  const groups = connectedComponents(channels.length, sharePole)
    .map((members) => {
      const own = members.map((i) => channels[i]);
      const poles = own.map((channel) => channel.poles).reduce(commonMultiple);
      return { own, poles, lasts: poles.some((pole) => !isStable(pole.map(nominal))) };
    })
    .sort((a, b) => Number(b.lasts) - Number(a.lasts));
  const bias = createParameter(graph, `${name} bias`);
  const [states, lasting]: State[][] = [[], []];
  const [rates, restingValues, summands]: Node[][] = [[], [], groups[0]?.lasts ? [] : [bias]];
  const timeScales = groups.map(({ own, poles, lasts }, group) => {
    const denominator = productOf(graph, poles);
    const order = denominator.length - 1;
    const scale = timeScaleOf(denominator.map(nominal), interval);
    const chain = Array.from({ length: order }, (_, i) => createState(graph, `${name} state ${states.length + i}`));
    const numerators = own.map(({ gain, zeros, poles: its }) =>
      productOf(graph, [[gain], ...zeros, ...without(poles, its)]),
    );
    const driven = (power: number): Node =>
      graph.dot(
        numerators.map((top) =>
          graph.sub(top[power] ?? graph.zero, graph.mul(top[order] ?? graph.zero, denominator[power])),
        ),
        own.map(({ signal }) => signal),
      );
    const settled = order > 0 && !lasts ? graph.div(driven(0), denominator[0]) : graph.zero;
    chain.forEach((_, i) => {
      const power = order - 1 - i;
      const held = (): Node =>
        graph.mul(graph.sub(graph.mul(denominator[power + 1], settled), driven(power + 1)), graph.constant(scale ** i));
      restingValues.push(i === 0 || lasts ? settled : held());
      const pull = graph.sub(driven(power), graph.mul(denominator[power], chain[0]));
      const next = chain[i + 1] ?? (lasts && group === 0 ? bias : graph.zero);
      rates.push(graph.add(graph.mul(pull, graph.constant(scale ** i)), graph.div(next, graph.constant(scale))));
    });
    summands.push(
      ...chain.slice(0, 1),
      ...own.map(({ signal }, i) => graph.mul(numerators[i][order] ?? graph.zero, signal)),
    );
    states.push(...chain);
    if (lasts) lasting.push(...chain);
    return scale;
  });
  return { name, deviation: graph.sum(summands), states, rates, restingValues, lasting, bias, timeScales };
}

function withMonicPoles(graph: Graph, { gain, poles, ...rest }: Channel): Channel {
  const leadOf = (pole: Polynomial): Node => pole[pole.length - 1];
  // Rounded, so that a pole that is written in two ways is still one.
  const rounded = (node: Node): Node => (isConstant(node) ? graph.constant(Number(node.value.toPrecision(15))) : node);
  return {
    ...rest,
    gain: poles.reduce((quotient, pole) => graph.div(quotient, leadOf(pole)), gain),
    poles: poles.map((pole) => [...pole.slice(0, -1).map((term) => rounded(graph.div(term, leadOf(pole)))), graph.one]),
  };
}

function isStable(monic: readonly number[]): boolean {
  const order = monic.length - 1;
  const companion = Matrix.zeros(order, order).setColumn(
    order - 1,
    monic.slice(0, -1).map((term) => -term),
  );
  for (let i = 1; i < order; i++) companion.set(i, i - 1, 1);
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(companion);
  return realEigenvalues.every((real, i) => real < UNDAMPED * Math.hypot(real, imaginaryEigenvalues[i]));
}

/** Near the geometric mean of the time constants. */
function timeScaleOf(monic: readonly number[], interval: number): number {
  const integrators = monic.findIndex((term) => term !== 0);
  const lags = monic.length - 1 - integrators;
  const mean = lags > 0 ? Math.abs(monic[integrators]) ** (-1 / lags) : interval;
  return SCALE_STEP ** Math.round(Math.log(mean) / Math.log(SCALE_STEP));
}
