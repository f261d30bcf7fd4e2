import { isFixed, leavesOf, type Node } from '../../expression/graph.js';
import { wrapAngle } from '../../expression/periodic.js';
import type { Ocp, Term } from '../../ocp/ocp.js';
import type { Evidence } from './evidence.js';
import { type Present, PresentValues } from './present-values.js';

/** Where the cost wants each sensor's reading: at the target or in the zone of the first term that tracks just that. */
export class Targets {
  private readonly terms: readonly (Term | undefined)[];
  /** For each sensor the lowest and the highest value that is wanted, and the weight. */
  private readonly ranges: PresentValues;
  private readonly varies: boolean;
  private isKnown = false;

  /** `measured` has each sensor's expression. */
  constructor(ocp: Ocp, measured: readonly Node[]) {
    const { graph, stage, terminal, steadyTargets } = ocp;
    const isGiven = ({ square, zone }: Term): boolean =>
      !!zone ||
      (!!square && isFixed(square.target) && !steadyTargets.some(({ parameter }) => parameter === square.target));
    this.terms = measured.map((node) => [...stage, ...terminal].find((term) => term.value === node && isGiven(term)));
    const ranges = this.terms.flatMap((term) => {
      const { target, weight } = term?.square ?? { target: graph.zero, weight: { node: graph.zero } };
      // A term that an alarm has switched off is still watched, to see when that alarm may end.
      const inService = graph.substitution(
        ocp.parameters.flatMap((given) => (given.needs ? [[given, graph.one] as const] : [])),
      );
      return [term?.zone?.lower ?? target, term?.zone?.upper ?? target, inService(weight.node)];
    });
    this.ranges = new PresentValues(ocp, [], ranges);
    this.varies = [...leavesOf(ranges)].some(({ operation }) => operation !== 'constant');
  }

  moveTo(present: Present): void {
    if (this.varies || !this.isKnown) this.ranges.at(present, present.state);
    this.isKnown = true;
  }

  /** Fills in the evidence's distance. */
  measure(sensor: number, evidence: Evidence): void {
    const { values } = this.ranges;
    const { reading } = evidence;
    const distance = Math.min(Math.max(reading, values[3 * sensor]), values[3 * sensor + 1]) - reading;
    const width = values[3 * sensor + 1] - values[3 * sensor];
    evidence.zoneWidth = width < Infinity ? width : 0;
    evidence.distance = distance;
    if (!(values[3 * sensor + 2] > 0)) evidence.distance = NaN;
    else if (Math.abs(distance) > Math.PI && this.terms[sensor]?.isAngle) evidence.distance = wrapAngle(distance);
  }
}
