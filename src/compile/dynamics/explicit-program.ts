import type { Integer } from '../../kernel/core-types.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { attachProductKernels, USUAL_LANES, Slots, TooManyProducts } from '../../kernel/product-list.js';
import type { IntList, Table } from '../../kernel/table.js';
import type { Couplings } from './dynamics.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import { type Placement, Sensitivities } from './sensitivities.js';
import { StageRecords } from './stage-records.js';
import { listMultipliers, listPoints } from './stage-recursions.js';

/** A longer list takes more than a tenth of a second to make, and its columns are then put in groups so many times larger. */
const MOST_WORDS = 400_000;
const GROUP_RISE = 4;
/** Each page of the horizon has slots of its own if all fit in this, as in a second-level cache. Otherwise they share one. */
const MOST_KEPT_NUMBERS = 2 ** 17;

/** What is generated for a model. Problems with the same model and interval share it. */
export class ExplicitProgram {
  readonly hasConstantJacobian: boolean;
  readonly isCurved: boolean;
  readonly couplings: Couplings;
  readonly stageCount: Integer;
  readonly kernels: Record<'advance' | 'differentiate' | 'curve', Kernel>;
  /** What runs the lists on a whole page, and on its first two lanes. */
  readonly sumAll: Kernel;
  readonly sumTwo: Kernel;
  /** The nodes in a page. */
  readonly lanes: Integer;
  readonly pages: Table;
  readonly lists: Record<'points' | 'jacobian' | 'multipliers' | 'hessian', IntList>;
  /** Where slots are read from a node's row of each table, and written to it. */
  readonly placements: Record<'trajectory' | 'coefficients' | 'costates' | 'jacobians' | 'hessians', IntList>;

  /** `leastGroup` is for tests. */
  constructor(scheme: ExplicitScheme, leastGroup: number = 1) {
    const { context, field, inputs, states } = scheme;
    const { arena, width } = context;
    const lanes = (this.lanes = context.isCompact || context.data.nodes <= 2 ? 2 : USUAL_LANES);
    const slots = new Slots(lanes);
    const records = new StageRecords(scheme, slots);
    const costates = slots.take(states);
    let hasRuns = false;
    const listed = (make: (sensitivities: Sensitivities) => Placement): [IntList, Placement] => {
      for (let group = leastGroup; ; group = Math.min(GROUP_RISE * group, inputs + states)) {
        try {
          const sensitivities = new Sensitivities(
            scheme,
            records,
            slots,
            group,
            group < inputs + states ? MOST_WORDS : Infinity,
          );
          const placement = make(sensitivities);
          hasRuns ||= group > 1;
          return [arena.list(sensitivities.list.words), placement];
        } catch (error) {
          if (!(error instanceof TooManyProducts)) throw error;
        }
      }
    };
    this.hasConstantJacobian = field.hasConstantJacobian;
    this.isCurved = field.curvature.length > 0;
    this.stageCount = records.count;
    const [jacobian, ofJacobians] = listed((sensitivities) => sensitivities.listJacobian());
    const [hessian, ofHessians] = listed((sensitivities) => sensitivities.listHessian());
    const points = arena.list(listPoints(scheme, records, slots).words);
    const multipliers = arena.list(this.isCurved ? listMultipliers(scheme, records, slots, costates).words : 1);
    this.lists = { points, jacobian, multipliers, hessian };

    const couplings = field.variables.map((): number[] => []);
    for (let n = 1; n < ofJacobians.length; n += 2)
      couplings[ofJacobians[n] % width].push(Math.floor(ofJacobians[n] / width));
    this.couplings = couplings;

    const { differentiate, curve } = records;
    this.kernels = new KernelModule({ advance: scheme.advance, differentiate, curve }).attach(arena);
    const { allLanes, singleSlots, twoLanes } = attachProductKernels(arena, slots);
    [this.sumAll, this.sumTwo] = [hasRuns ? allLanes : singleSlots, twoLanes];
    // No node that is read can then seem to be in its page already.
    slots.preset(records.slotOf(0, 'states'), NaN);
    const pages = Math.max(Math.ceil((context.data.nodes - 1) / lanes), 1);
    this.pages = slots.createPages(
      arena,
      !context.isCompact && pages * slots.count * lanes <= MOST_KEPT_NUMBERS ? pages : 1,
    );
    const slotOf = (column: number): number =>
      column < inputs ? records.inputs + column : records.slotOf(0, 'states', column - inputs);
    this.placements = {
      trajectory: arena.list(field.variables.flatMap((_, column) => [slotOf(column), column])),
      coefficients: arena.list([...records.coefficients].flatMap(([column, slot]) => [slot, column])),
      costates: arena.list(field.multipliers.flatMap((_, i) => [costates + i, inputs + i])),
      jacobians: arena.list(ofJacobians),
      hessians: arena.list(ofHessians),
    };
  }
}
