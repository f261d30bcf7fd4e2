/** Expands vectors and matrices into their parts, which is all that the rest of the product sees. Doing so twice changes nothing. */
import { describeShape, isList, partNames, type Shape, shapeOf } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import type {
  ControllerSettings,
  EstimatorSettings,
  Expression,
  Fault,
  LoopConfig,
  Model,
  Scenario,
  Uncertainty,
} from './config.js';
import { asText, asTexts, expandModel, isChangingMatrix, withoutUndefined } from './expand-model.js';
import { byName } from './named-values.js';
import { readConstraint } from './read-constraints.js';
import { readCosts } from './read-costs.js';
import { readModel } from './read-model.js';
import { validate } from './schema-parts.js';
import { loopConfigSchema } from './schema.js';
import { Misshapen, type Scope } from './scope.js';
import { entriesIn, isListLike, Shapes, wholeOf } from './shapes.js';
import type {
  Parts,
  VectorEstimator,
  VectorFitScenario,
  VectorModel,
  VectorScenario,
  VectorSettings,
  VectorTerm,
} from './vector-config.js';

/** The most columns that are tried for a matrix that starts with no rows. */
const MOST_GUESSED_COLUMNS = 32;

/** Checks a configuration as a user gives it, and expands it. */
export function readConfig(given: unknown, path: Path = []): LoopConfig {
  const config = validate(loopConfigSchema, given, path);
  const { model, estimator, initialInput, ...settings } = config;
  const expansion = expansionOf(model, settings);
  return withoutUndefined({
    model: expansion.model,
    ...expansion.settings(settings, []),
    initialInput: expansion.values(initialInput, ['initialInput']),
    estimator: expansion.estimator(estimator),
  });
}

export function expandScenario<Expanded = Scenario>(
  scenario: VectorFitScenario & Pick<VectorScenario, 'plan'>,
): Expanded {
  const { model, controller, estimator, plan, simulation } = scenario;
  const expansion = expansionOf(model, controller ?? {});
  const { shapes } = expansion;
  const ofSimulation = (key: 'initialState' | 'initialInput' | 'processNoise' | 'disturbances'): unknown =>
    expansion.values(simulation?.[key], ['simulation', key]);
  const references = Object.entries(plan?.references ?? {}).flatMap(([parameter, name]) => {
    const [parts, followed] = [parameter, name].map(shapes.partsOf);
    if (parts.length === followed.length) return parts.map((part, i) => [part, followed[i]]);
    const [own, other] = [parameter, name].map((whole) => describeShape(shapes.shapeOf(whole)));
    throw new InputError(['plan', 'references', parameter], `is ${own}, but ${name} is ${other}`);
  });
  return withoutUndefined({
    ...scenario,
    model: expansion.model,
    controller: controller && expansion.settings(controller, ['controller']),
    estimator: expansion.estimator(estimator),
    plan: plan && {
      ...plan,
      controller: expansion.settings(plan.controller, ['plan', 'controller']),
      references: Object.fromEntries(references) as unknown,
    },
    simulation:
      simulation &&
      withoutUndefined({
        ...simulation,
        initialState: ofSimulation('initialState'),
        processNoise: ofSimulation('processNoise'),
        disturbances: ofSimulation('disturbances'),
        initialInput: ofSimulation('initialInput'),
        parameters: plain(shapes.spreadParameters(simulation.parameters, ['simulation', 'parameters'])),
        inputDisturbance: expansion.expressions(simulation.inputDisturbance, ['simulation', 'inputDisturbance']),
        faults: simulation.faults && expandFaults(simulation.faults, shapes),
      }),
  }) as Expanded;
}

/** A fault of a vector's sensor is one of each part's. */
export const expandFaults = (faults: readonly Fault[], shapes: Shapes): Fault[] =>
  faults.flatMap((fault) =>
    'name' in fault && fault.name ? shapes.partsOf(fault.name).map((name) => ({ ...fault, name })) : fault,
  );

const plain = <Given>(mapping: Given): Given => mapping && { ...mapping };

class Expansion {
  readonly model: Model;
  readonly shapes: Shapes;
  /** Absent if the model has no vectors. */
  private readonly scope: Scope | undefined;

  constructor(given: VectorModel, settings: Partial<VectorSettings>) {
    const model = expandModel(given);
    const { definitions = {} } = model;
    const mayHaveVectors = !!model.shapes || Object.values(definitions).some((text) => String(text).includes('['));
    const scope = (this.scope = mayHaveVectors ? scopeOf(model, settings) : undefined);
    const ofDefinitions = Object.keys(definitions).flatMap((name) => {
      const shape = scope ? shapeOf(scope.readWhole(name, [])) : [];
      return shape.length > 0 ? [[name, shape] as const] : [];
    });
    const shapes = { ...model.shapes, ...Object.fromEntries(ofDefinitions) };
    this.shapes = new Shapes({ ...model, shapes });
    this.model = withoutUndefined({
      ...model,
      shapes: this.shapes.isEmpty ? undefined : shapes,
      uncertainty: given.uncertainty && this.uncertainty(given.uncertainty),
      angles: model.angles?.flatMap(this.shapes.partsOf),
      units: this.values(model.units, ['model', 'units'], 'text'),
    });
  }

  /** One may do for all of a vector's parts. */
  values<Value = number>(
    given: Readonly<Record<string, unknown>> | undefined,
    path: Path,
    kind = 'a finite number',
  ): Record<string, Value> | undefined {
    const parts = plain(this.shapes.spreadSettings(given, path));
    const list = Object.keys(parts ?? {}).find((name) => isListLike(parts?.[name]));
    if (list !== undefined)
      throw new InputError([...path, list], `must be ${kind}, got a list; "${list}" is no vector`);
    return parts as Record<string, Value> | undefined;
  }

  /** A vector's may also be one expression for the whole. */
  expressions(
    given: Readonly<Record<string, unknown>> | undefined,
    path: Path,
  ): Record<string, Expression> | undefined {
    const parts = this.shapes.spreadBy(given, path, (value, { shape }, place) => this.partsOf(value, shape, place));
    return this.values(parts, path, 'an expression or a finite number');
  }

  settings(given: Partial<VectorSettings>, path: Path): ControllerSettings {
    const { cost, guess, safeInput, levels, dwell, robust } = given;
    const forAllParts = <Given>(mapping: Given): Given =>
      plain(this.shapes.spreadBy(mapping, path, (value, { parts }) => parts.map(() => value)));
    const terms = (key: 'stage' | 'terminal'): unknown =>
      cost?.[key]?.map((term, i) => this.term(term, [...path, 'cost', key, i]));
    return withoutUndefined({
      ...given,
      cost: cost && withoutUndefined({ stage: terms('stage'), terminal: terms('terminal') }),
      constraints: constraintsOf(given, path),
      guess: plain(spreadGuesses(this.shapes, guess, [...path, 'guess'])),
      safeInput: this.values(safeInput, [...path, 'safeInput']),
      robust:
        typeof robust === 'object' && robust.branches
          ? {
              ...robust,
              branches: robust.branches.map((branch, i) => this.values(branch, [...path, 'robust', 'branches', i])),
            }
          : robust,
      levels: forAllParts(levels),
      dwell: forAllParts(dwell),
    }) as ControllerSettings;
  }

  estimator(given: VectorEstimator | undefined): EstimatorSettings | undefined {
    if (!given) return undefined;
    const keys = ['measurements', 'processNoise', 'initialState', 'guess', 'initialUncertainty'] as const;
    const parts = byName(keys, (i) => this.values(given[keys[i]], ['estimator', keys[i]]));
    // No attitude is all zeros, as a state of which nothing is known would be.
    const level = this.model.quaternions?.flatMap((name) =>
      this.shapes.partsOf(name).map((part, i) => [part, Number(i === 0)]),
    );
    if (level) parts.guess = { ...(Object.fromEntries(level) as Record<string, number>), ...parts.guess };
    return withoutUndefined({
      ...given,
      ...parts,
      constraints: constraintsOf(given, ['estimator']),
    }) as EstimatorSettings;
  }

  private uncertainty({ parameters, disturbances }: NonNullable<VectorModel['uncertainty']>): Uncertainty {
    const path = ['model', 'uncertainty'];
    const [lows = {}, highs = {}] = [0, 1].map((end) =>
      this.values(Object.fromEntries(Object.entries(parameters ?? {}).map(([name, range]) => [name, range[end]])), [
        ...path,
        'parameters',
      ]),
    );
    const names = Object.keys(lows);
    return withoutUndefined({
      parameters: parameters && byName(names, (i) => [lows[names[i]], highs[names[i]]] as const),
      disturbances: this.values(disturbances, [...path, 'disturbances']),
    });
  }

  private partsOf(value: unknown, shape: Shape, path: Path): unknown[] {
    if (isListLike(value)) return entriesIn(value, shape, path);
    const names = partNames('', shape);
    const isScalar =
      typeof value !== 'string' || value.trim() === 'steady' || !isList(this.scope?.readWhole(value, path) ?? []);
    if (isScalar) return names.map(() => value);
    this.scope?.readParts(value, path, shape, String(path.at(-1)));
    return names.map((place) => `(${value})${place}`);
  }

  private term(term: VectorTerm, path: Path): object {
    if ('lqr' in term && term.lqr) return { lqr: this.expressions(term.lqr, [...path, 'lqr']) };
    if (!('track' in term)) return term;
    const { track, target, weight } = term;
    const textAt = (value: unknown, ...keys: Path): Expression =>
      asText(value as Parts<Expression>, [...path, ...keys]);
    // Whether two entries are a zone's ends or a vector's parts shows only beside what is tracked.
    const isPair = typeof target === 'object' && target.length === 2;
    return withoutUndefined({
      ...term,
      track: textAt(track, 'track'),
      target: isPair ? target.map((end, i) => textAt(end, 'target', i)) : target && textAt(target, 'target'),
      weight: weight && textAt(weight, 'weight'),
    });
  }
}

const scopeOf = (model: Model, { duration, variables, sampleTime }: Partial<VectorSettings>): Scope =>
  readModel({ model: { ...model, angles: undefined, units: undefined }, duration, variables, sampleTime }).scope;

function constraintsOf({ constraints }: Pick<VectorSettings, 'constraints'>, path: Path): unknown[] | undefined {
  return constraints?.map((given, i) =>
    typeof given === 'string' || !given.soft
      ? given
      : { ...given, soft: asTexts(given.soft, [...path, 'constraints', i, 'soft']) },
  );
}

/** A matrix that starts with no rows gets the fewest columns that its expressions can be read with. */
function expansionOf(model: VectorModel, settings: Partial<VectorSettings>): Expansion {
  const open = Object.entries(model.parameters ?? {}).flatMap(([name, given]) =>
    isChangingMatrix(given) && given.rows.length === 0 && !given.columns ? { name, given, columns: 1 } : [],
  );
  const expansionWith = (maxRows?: number): Expansion => {
    const sized = open.map(
      ({ name, given, columns }) => [name, { ...given, columns, maxRows: maxRows ?? given.maxRows }] as const,
    );
    return new Expansion(
      open.length > 0 ? { ...model, parameters: { ...model.parameters, ...Object.fromEntries(sized) } } : model,
      settings,
    );
  };
  while (open.length > 0) {
    const narrow = findMisshapen(expansionWith(1), settings)?.flatMap((matrix) =>
      open.filter(({ name }) => name === matrix),
    )[0];
    if (!narrow) break;
    if (++narrow.columns > MOST_GUESSED_COLUMNS)
      throw new InputError(
        ['model', 'parameters', narrow.name, 'columns'],
        'is missing, and no number of them suits its expressions',
      );
  }
  return expansionWith();
}

/** The matrices of the first `forEach` in which shapes do not agree. Any other fault is left for the real reading. */
function findMisshapen(expansion: Expansion, given: Partial<VectorSettings>): readonly string[] | undefined {
  try {
    const settings = expansion.settings(given, []);
    const system = readModel({ ...settings, model: expansion.model });
    settings.constraints?.forEach((constraint) => readConstraint(system, constraint, []));
    readCosts(system, settings.cost ?? {});
  } catch (error) {
    if (error instanceof Misshapen) return error.matrices;
    if (!(error instanceof InputError)) throw error;
  }
  return undefined;
}

/** A list of a vector's size is its value, and a list of such lists runs over the horizon. An expression stays whole. */
export function spreadGuesses<Given>(shapes: Shapes, guesses: Given, path: Path): Given {
  return shapes.spreadBy(guesses, path, (value, { shape, parts }, place, out) => {
    if (typeof value === 'string') out[wholeOf(parts[0])] = value;
    if (!isListLike(value)) return typeof value === 'string' ? [] : parts.map(() => value);
    if (!isListLike(value[0])) return entriesIn(value, shape, place);
    const nodes = Array.from(value, (own, node) => entriesIn(own, shape, [...place, node]));
    return parts.map((_, i) => nodes.map((own) => own[i]));
  });
}
