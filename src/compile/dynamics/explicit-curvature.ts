import { isConstant, type Node } from '../../expression/graph.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, pair, type Pair, pairAt, type Pointer, pointer } from '../../kernel/instructions.js';
import type { KernelGenerator } from '../../kernel/module.js';
import { bind, emitGraph } from '../emit.js';
import { type Fission, splitIntoParts } from '../loop-fission.js';
import { batchedNodeRoutine, type RowPair } from '../node-routine.js';
import { Congruence } from './congruence.js';
import type { Couplings } from './dynamics.js';
import { type ExplicitScheme, readStage, STAGE_COLUMNS } from './explicit-scheme.js';
import { sparseProduct } from './sparse-product.js';
import { Tangents } from './tangents.js';

/** Each part of a large graph runs on about so many stages in a row. */
const BATCH_STAGES = 32;

/**
 * The Hessian of `costate' * nextState` for an explicit integrator, by its discrete adjoint. It is the sum over stages of
 * Z'WZ, with Z the stage's sensitivities and W the Hessian of `multipliers' * f` there. Each stage has a record on a
 * tape: its point and time, its multipliers, its Jacobian, and the numbers on the way to W.
 */
export class ExplicitCurvature {
  private readonly tangents: Tangents;
  private readonly congruence: Congruence;
  private readonly fission: Fission;
  private readonly tape: Pointer;
  /** In pairs: the start of each section of a record, and its length. */
  private readonly layout: Record<'multipliers' | 'slopes' | 'parts' | 'length', number>;
  private readonly stageCount: number;
  /** A node routine on (coefficients, trajectory, costates, hessians). */
  readonly addCurvature: KernelGenerator;

  constructor(
    private readonly scheme: ExplicitScheme,
    couplings?: Couplings,
  ) {
    const { field, context, steps, stages, states } = scheme;
    this.tangents = new Tangents(scheme, curvedVariables(scheme));
    this.congruence = new Congruence(scheme, this.tangents, couplings);
    this.fission = splitIntoParts(
      field.curvature.map(({ node }) => node),
      field.values,
    );
    const multipliers = field.variables.length + 1;
    const parts = multipliers + states + field.jacobian.length;
    this.layout = { multipliers, slopes: multipliers + states, parts, length: parts + this.fission.length };
    this.stageCount = steps * stages.length;
    const pairs = this.fission.parts.length > 1 ? Math.ceil(BATCH_STAGES / this.stageCount) : 1;
    this.tape = pointer(context.arena.table(pairs * this.stageCount, 2 * this.layout.length).address);

    this.addCurvature = batchedNodeRoutine(pairs, (fn, pass) => {
      const alongTape = (visit: (rows: RowPair[], records: Pointer) => void): void => {
        const records = fn.cursor(this.tape);
        pass((rows) => {
          visit(rows, records);
          fn.move(records, 2 * this.stageCount * this.layout.length);
        });
      };
      alongTape(([coefficients, trajectory, costates], records) => {
        this.recordStages(fn, records, coefficients, trajectory);
        this.recordMultipliers(fn, records, costates);
      });
      const done = new Set<Node>();
      for (const part of this.fission.parts) {
        alongTape(([coefficients], records) => this.recordPart(fn, records, coefficients, part, done));
        for (const node of part) done.add(node);
      }
      alongTape(([, , , hessians], records) => this.sumStages(fn, records, hessians));
    });
  }

  private recordStages(fn: FunctionBuilder, records: Pointer, coefficients: RowPair, trajectory: RowPair): void {
    const { scheme, layout } = this;
    const { field } = scheme;
    const record = fn.cursor(records);
    const start = field.variables.map((_, i) => trajectory.load(i));
    scheme.integrate(fn, pair, start, scheme.context.data.providePairs(coefficients), {
      nodes: field.jacobian.map(({ node }) => node),
      beginStep: () => undefined,
      stage: ({ time }, point, slopes) => {
        [...point, time].forEach((value, i) => fn.emit(pair.store(pairAt(record, i), value)));
        slopes.forEach(
          (value, i) =>
            field.jacobian[i].node.value === 1 || fn.emit(pair.store(pairAt(record, layout.slopes + i), value)),
        );
        fn.move(record, 2 * layout.length);
      },
    });
  }

  private slopesAt(record: Pointer): Pair[] {
    return this.scheme.field.jacobian.map((_, i) => pair.load(pairAt(record, this.layout.slopes + i)));
  }

  /** Backwards through the stages. */
  private recordMultipliers(fn: FunctionBuilder, records: Pointer, costates: RowPair): void {
    const { scheme, layout, stageCount } = this;
    const { inputs, field } = scheme;
    const costate = field.multipliers.map((_, i) => fn.variable(costates.load(inputs + i)));
    const record = fn.cursor(pairAt(records, stageCount * layout.length));
    const table = fn.cursor(at(scheme.stageTable, stageCount * STAGE_COLUMNS));
    const isOfState = (_: unknown, i: number): boolean => field.jacobian[i].column >= inputs;
    const transposed = field.jacobian
      .filter(isOfState)
      .map(({ row, column, node }) => ({ row: column - inputs, column: row, node }));
    fn.repeat(scheme.steps, () => {
      const atStepEnd = costate.map((value) => fn.variable(value));
      const ofLaterPoint = costate.map(() => fn.variable(pair.constant(0)));
      fn.repeat(scheme.stages.length, () => {
        fn.move(record, -2 * layout.length);
        fn.move(table, -STAGE_COLUMNS);
        const { lead, weight } = readStage(fn, pair, table, pair.constant(0));
        const multipliers = atStepEnd.map((value, i) =>
          fn.variable(pair.add(pair.mul(weight, value), pair.mul(lead, ofLaterPoint[i]))),
        );
        multipliers.forEach((value, i) => fn.emit(pair.store(pairAt(record, layout.multipliers + i), value)));
        const pulledBack = sparseProduct(
          fn,
          transposed,
          this.slopesAt(record).filter(isOfState),
          (i) => multipliers[i],
        );
        for (const [i, value] of pulledBack) {
          fn.assign(ofLaterPoint[i], value);
          fn.assign(costate[i], pair.add(costate[i], value));
        }
      });
    });
  }

  /** `done` are the nodes that earlier parts have left in the records. */
  private recordPart(
    fn: FunctionBuilder,
    records: Pointer,
    coefficients: RowPair,
    part: readonly Node[],
    done: ReadonlySet<Node>,
  ): void {
    const { field, context } = this.scheme;
    const record = fn.cursor(records);
    const leaves = [...field.variables, field.instant, ...field.multipliers];
    const fixed = context.data.providePairs(coefficients);
    const given = bind(
      leaves,
      leaves.map((_, i) => pair.load(pairAt(record, i))),
      (node) => (done.has(node) ? pair.load(this.placeOf(record, node)) : fixed(node)),
    );
    fn.repeat(this.stageCount, () => {
      emitGraph(fn, pair, part, given).forEach((value, i) => fn.emit(pair.store(this.placeOf(record, part[i]), value)));
      fn.move(record, 2 * this.layout.length);
    });
  }

  private placeOf(record: Pointer, node: Node): Pointer {
    return pairAt(record, this.layout.parts + (this.fission.places.get(node) ?? 0));
  }

  private sumStages(fn: FunctionBuilder, records: Pointer, hessians: RowPair): void {
    const { scheme, tangents, congruence } = this;
    const [record, table] = [fn.cursor(records), fn.cursor(scheme.stageTable)];
    const curvature = scheme.field.curvature.map(({ node }) =>
      isConstant(node) ? pair.constant(node.value) : pair.load(this.placeOf(record, node)),
    );
    tangents.begin(fn);
    congruence.begin(fn);
    fn.repeat(scheme.steps, () => {
      tangents.beginStep(fn);
      fn.repeat(scheme.stages.length, () => {
        congruence.addStage(fn, curvature);
        tangents.advance(fn, readStage(fn, pair, table, pair.constant(0)), this.slopesAt(record));
        fn.move(record, 2 * this.layout.length);
        fn.move(table, STAGE_COLUMNS);
      });
    });
    congruence.addTo(fn, hessians);
  }
}

/** The variables that the model is not linear in, and those that act on them within an interval. */
function curvedVariables({ field, inputs, discrete }: ExplicitScheme): number[] {
  const found = new Set(field.curvature.flatMap(({ row, column }) => [row, column]));
  const sources = field.variables.map((): number[] => []);
  for (const { row, column } of field.jacobian) sources[inputs + row].push(column);
  if (!discrete) for (const variable of found) for (const source of sources[variable]) found.add(source);
  return [...found].sort((a, b) => a - b);
}
