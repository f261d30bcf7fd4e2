import { type Graph, idsOf, isConstant, type Node, zip } from '../../expression/graph.js';
import { Evaluation } from '../../expression/interpreter.js';
import { InputError } from '../../input-error.js';
import { mapExpressions, type Ocp, type Tap } from '../ocp.js';
import {
  createInput,
  createParameter,
  createState,
  type Delay,
  mapLaw,
  nominalParametersOf,
  type System,
  type Parameter,
  type Switch,
  withConstantStates,
  withMoreInputs,
} from '../system.js';

/** A dead time within this share of a sample of a whole number of samples is taken to be one. */
export const WHOLE_SAMPLE = 1e-6;
/** A parameter's dead time may outlast the horizon. If it can change, it may grow to this multiple of its first value. */
const MOST_GROWTH = 2;
const LONGEST_LAG = 100_000;

const isOfInput = ({ source }: Delay): boolean => 'role' in source;

/** From the parameters to each delay's dead time. */
export function deadTimesOf({ parameters, delays }: System): Evaluation {
  return new Evaluation(
    parameters,
    delays.map(({ deadTime }) => deadTime),
  );
}

/** The most samples that each delay can reach back. Throws if the nominal dead times do not suit the grid. */
function longestLagsOf(ocp: Ocp): number[] {
  const { horizon, interval } = ocp.grid;
  return Array.from(deadTimesOf(ocp).at(nominalParametersOf(ocp)), (nominal, i) => {
    const delay = ocp.delays[i];
    const lag = Math.min(Math.abs(Math.ceil(nominal / interval - WHOLE_SAMPLE)), LONGEST_LAG);
    const longest = isOfInput(delay)
      ? horizon
      : isConstant(delay.deadTime)
        ? lag
        : Math.max(horizon, MOST_GROWTH * lag);
    checkDeadTime(delay, nominal, interval, longest);
    return isConstant(delay.deadTime) && isOfInput(delay) ? Math.min(lag + 1, horizon) : longest;
  });
}

/** How many samples back a controller can look. The feedback of a block reaches to where that began. */
export function pastDepthOf(ocp: Ocp): number {
  const { freeNodes } = ocp.grid;
  const last = freeNodes[freeNodes.length - 1];
  return Math.max(...longestLagsOf(ocp), last < freeNodes.length ? 0 : last);
}

/** Throws unless a controller can work with the dead time. That of an input must end within the horizon. */
export function checkDeadTime(delay: Delay, deadTime: number, interval: number, longestLag: number): void {
  const samples = deadTime / interval;
  if (deadTime >= 0 && samples <= longestLag + (isOfInput(delay) ? -WHOLE_SAMPLE : WHOLE_SAMPLE)) return;
  const [given, longest] = [deadTime, longestLag * interval].map((time) => Number(time.toPrecision(10)));
  const what = `the dead time of ${delay.source.name}`;
  const tooLong = isOfInput(delay)
    ? `the horizon must be longer than the dead time, or no move has any effect in it; it lasts ${longest}, and ${what} is ${given}`
    : `${what} must be at most ${longest}, but is ${given}`;
  throw new InputError(delay.path, deadTime >= 0 ? tooLong : `${what} must not be negative, but is ${given}`);
}

/** The delayed signals become the last inputs, for a caller that knows their past and supplies them. */
export function withDelaysAsInputs(ocp: Ocp): Ocp {
  if (ocp.delays.length === 0) return ocp;
  const added = ocp.delays.map(({ name, initial }) => createInput(ocp.graph, name, { initial }));
  return withMoreInputs({ ...mapExpressions(ocp, ocp.graph.substitution(zip(ocp.delays, added))), delays: [] }, added);
}

/**
 * With d = (L - 1 + s) T for a whole L and a share s in (0, 1], a delayed input is u[k - L] for the first share s of
 * interval k, and u[k - L + 1] for the rest. Each of these becomes a tap, and s a switch of the law. The samples between
 * the input and its taps are no variables of a node.
 */
export function withDelayTaps(ocp: Ocp): Ocp {
  const { graph, grid, delays, law, lqr } = ocp;
  if (delays.length === 0) return ocp;
  const longestLags = longestLagsOf(ocp);
  const taps = new Map<string, Tap>();
  const switches = new Map<Node, Switch>();
  const tapAt = (index: number, lag: Node): Node => {
    const { source } = delays[index];
    if (lag.value < 1) return source;
    const [key, name] = [idsOf([source, lag]), `tap ${taps.size} of ${source.name}`];
    const variable = taps.get(key)?.variable ?? (isOfInput(delays[index]) ? createState : createParameter)(graph, name);
    if (!taps.has(key)) taps.set(key, { variable, delay: delays[index], lag, longestLag: longestLags[index] });
    return graph.apply('less', lag, graph.one, source, variable);
  };
  const values = delays.map((delay, index) => {
    const { lag, share } = inSamples(graph, delay.deadTime, grid.interval);
    const before = tapAt(index, lag);
    if (lqr && isOfInput(delay) && !isConstant(lag))
      throw new InputError(
        lqr.path,
        `cannot go with a dead time that is a parameter, as that of ${delay.source.name} is`,
      );
    // The cost to go depends on every input that is still on its way, and so does the feedback of a tree or a margin.
    for (let earlier = 1; (lqr ?? ocp.tree ?? ocp.margins) && isOfInput(delay) && earlier < lag.value; earlier++)
      tapAt(index, graph.constant(earlier));
    if (share === graph.one || law.discrete) return { before, within: before };
    const made = switches.get(share) ?? { share, isMade: createParameter(graph, `switch ${switches.size}`) };
    switches.set(share, made);
    return {
      before,
      within: graph.apply('equal', made.isMade, graph.zero, before, tapAt(index, graph.sub(lag, graph.one))),
    };
  });
  const [atNode, within] = (['before', 'within'] as const).map((key) =>
    graph.substitution(delays.map((delay, i) => [delay, values[i][key]])),
  );
  const switching = ocp.constraints.find(
    ({ throughout, lower, body, upper }) =>
      throughout && [lower, body, upper].some((side) => atNode(side) !== within(side)),
  );
  if (switching)
    throw new InputError(
      switching.path,
      'cannot be "continuous" while it has feed-through from a dead time that is not a fixed whole number of samples',
    );

  const sampled = mapExpressions(ocp, atNode);
  const [ofInputs, ofParameters] = [true, false].map((kind) =>
    [...taps.values()].filter(({ delay }) => isOfInput(delay) === kind),
  );
  const pointOf = ({ delay }: Tap): Node =>
    sampled.lqr?.inputs[ocp.inputs.findIndex((input) => input === delay.source)] ?? graph.zero;
  return withConstantStates(
    {
      ...sampled,
      law: mapLaw(law, within),
      stage: sampled.stage.map((term, i) => (term.isIntegral ? { ...term, value: within(ocp.stage[i].value) } : term)),
      lqr: sampled.lqr && { ...sampled.lqr, states: [...sampled.lqr.states, ...ofInputs.map(pointOf)] },
      parameters: [
        ...ocp.parameters,
        ...ofParameters.map(({ variable }) => variable as Parameter),
        ...Array.from(switches.values(), ({ isMade }) => isMade),
      ],
      switches: [...switches.values()],
      taps: [...ofInputs, ...ofParameters],
    },
    ofInputs.map(({ variable }) => variable),
  );
}

function inSamples(graph: Graph, deadTime: Node, interval: number): { lag: Node; share: Node } {
  const samples = graph.div(deadTime, graph.constant(interval));
  const lag = graph.neg(graph.apply('floor', graph.sub(graph.constant(WHOLE_SAMPLE), samples)));
  const share = graph.add(graph.sub(samples, lag), graph.one);
  return { lag, share: graph.apply('less', share, graph.constant(1 - WHOLE_SAMPLE), share, graph.one) };
}
