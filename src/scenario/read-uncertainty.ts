/** Reads `model.uncertainty` and `robust`. */
import { isConstant, type Node } from '../expression/graph.js';
import { InputError, type Path } from '../input-error.js';
import { type Ocp, type Tree, type UncertainParameter, withMoreParameters } from '../ocp/ocp.js';
import { createParameter, namesOf, type Parameter } from '../ocp/system.js';
import { withMargins } from '../ocp/transforms/margins.js';
import type { LoopConfig, Model, Robustness } from './config.js';
import { checkKeys, ownValue } from './named-values.js';
import { readEstimator } from './read-estimator.js';

const MOST_BRANCHES = 243;
/** The branches of an estimated parameter reach so many standard deviations from its estimate. */
const DEVIATIONS = 3;
const PATH = ['model', 'uncertainty'];

/** The parameter through which an estimator tells a controller how uncertain it is. */
export const covarianceName = (a: string, b: string): string => `covariance of ${a} and ${b}`;

export function checkUncertainty({ uncertainty, parameters = {}, states }: Model): void {
  checkKeys(uncertainty?.disturbances ?? {}, states, 'state', [...PATH, 'disturbances']);
  checkKeys(uncertainty?.parameters ?? {}, Object.keys(parameters), 'parameter', [...PATH, 'parameters']);
  for (const [name, [low, high]] of Object.entries(uncertainty?.parameters ?? {}))
    if (!(low <= parameters[name] && parameters[name] <= high))
      throw new InputError(
        [...PATH, 'parameters', name],
        `must run from low to high and include the nominal value, ${parameters[name]}, but is [${low}, ${high}]`,
      );
}

/** The bound on what is added to each of the model's states, as far as the controller allows for it. */
export const disturbancesOf = ({ model, robust }: LoopConfig): number[] =>
  model.states.map((name) => (robust && ownValue(model.uncertainty?.disturbances ?? {}, name)) || 0);

/** The problem with its tree and its margins, and with a parameter for each covariance that those need. */
export function withUncertainty(ocp: Ocp, config: LoopConfig): Ocp {
  const { model, robust } = config;
  const chance = ocp.constraints.find(({ probability }) => probability !== undefined);
  if (!robust && !chance) return ocp;
  const noise = readEstimator(config);
  if (chance && !noise)
    throw new InputError(
      [...chance.path.slice(0, 2), 'probability'],
      'needs an estimator, whose processNoise and measurements say how much noise there is',
    );
  const cases = casesOf(config);
  const isDisturbed = disturbancesOf(config).some(Boolean);
  if (robust && cases.length === 0 && !isDisturbed && !model.uncertainty)
    throw new InputError(['robust'], 'needs model.uncertainty, with parameters or disturbances');
  const tightened = withMargins(ocp, isDisturbed);
  const names = namesOf(noise?.plant.states ?? []);
  const covariances = names.flatMap((a, i) =>
    names.slice(i).flatMap((b) => {
      const isOfParameter = a === b && i >= (noise?.modelStates ?? 0);
      const first = isOfParameter ? (noise?.initialUncertainty[i] ?? 0) ** 2 : 0;
      return tightened.margins || isOfParameter ? createParameter(ocp.graph, covarianceName(a, b), first) : [];
    }),
  );
  const informed = withMoreParameters(tightened, covariances);
  return cases.length > 0 ? { ...informed, tree: readTree(informed, config, cases) } : informed;
}

/** Each leaves out the parameters that are nominal in it. There are none if no parameter is uncertain. */
function casesOf({ model, robust }: LoopConfig): Readonly<Record<string, number>>[] {
  if (!robust) return [];
  const { parameters = {}, uncertainty } = model;
  const { depth = 1, branches }: Robustness = robust === true ? {} : robust;
  branches?.forEach((branch, i) => checkKeys(branch, Object.keys(parameters), 'parameter', ['robust', 'branches', i]));
  const choices = Object.entries(uncertainty?.parameters ?? {}).map(([name, [low, high]]) =>
    [...new Set([low, parameters[name], high])].map((value) => (value === parameters[name] ? {} : { [name]: value })),
  );
  const count = branches?.length ?? choices.reduce((product, { length }) => product * length, 1);
  if (count ** depth > MOST_BRANCHES)
    throw new InputError(
      ['robust'],
      `makes ${count ** depth} branches, but there may be at most ${MOST_BRANCHES}; ${depth > 1 ? 'lower its depth, ' : ''}list only the combinations that matter under robust.branches, or make the less important parameters disturbances`,
    );
  if (branches) return branches.some((branch) => Object.keys(branch).length > 0) ? [...branches] : [];
  return count > 1
    ? choices.reduce((cases, own) => cases.flatMap((before) => own.map((choice) => ({ ...before, ...choice }))))
    : [];
}

function readTree(ocp: Ocp, config: LoopConfig, cases: readonly Readonly<Record<string, number>>[]): Tree {
  const { graph, parameters, grid } = ocp;
  const { depth = 1 } = Object(config.robust) as Robustness;
  if (depth > grid.horizon)
    throw new InputError(['robust', 'depth'], `must not be more than the horizon, ${grid.horizon}, but is ${depth}`);
  const sources = parameters.filter(({ name }) => cases.some((own) => Object.hasOwn(own, name)));
  refuseWithTree(ocp, sources);
  const clamped = (value: Node, low: Node, high: Node): Node =>
    graph.apply('min', graph.apply('max', value, low), high);
  const uncertain = sources.map((source): UncertainParameter => {
    const { name, nominal } = source;
    const [isVaried, given] = [
      createParameter(graph, `whether ${name} is varied`),
      createParameter(graph, `${name} in a branch`, nominal),
    ];
    const variance = parameters.find((other) => other.name === covarianceName(name, name));
    const values = cases.map((own) => ownValue(own, name) ?? nominal);
    const [low, high] = [Math.min(...values), Math.max(...values)].map((end) => graph.constant(end));
    const centre = variance ? clamped(source, low, high) : source;
    const reach = variance && graph.mul(graph.constant(DEVIATIONS), graph.apply('sqrt', variance));
    const other = reach ? clamped(given, graph.sub(centre, reach), graph.add(centre, reach)) : given;
    return { source, isVaried, given, value: graph.apply('equal', isVaried, graph.zero, centre, other) };
  });
  return {
    depth,
    parameters: uncertain,
    cases: cases.map((own) => sources.map(({ name }) => ownValue(own, name) ?? NaN)),
  };
}

function refuseWithTree({ discrete, constraints, delays }: Ocp, uncertain: readonly Parameter[]): void {
  const refuse = (path: Path, reason: string): never => {
    throw new InputError(path, `${reason} while "robust" plans a tree over uncertain parameters`);
  };
  if (discrete.length > 0) refuse(['levels'], 'cannot be searched');
  for (const { throughout, path } of constraints)
    if (throughout) refuse([...path.slice(0, 2), 'at'], 'cannot be "continuous"');
  for (const { deadTime, source, path } of delays) {
    if (!isConstant(deadTime)) refuse(path, 'needs a dead time that is a number');
    if (uncertain.some((parameter) => parameter === source)) refuse(path, `cannot delay ${source.name}`);
  }
}
