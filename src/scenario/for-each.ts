import { type Graph, inOrder, isFixed, type Node } from '../expression/graph.js';
import { isList, type Tensor } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import type { Repeated } from './config.js';
import { checkName, Misshapen, type Scope } from './scope.js';

/** One `forEach` may make so many repetitions. */
const MOST_REPETITIONS = 2000;

export interface Repetition {
  /** For a name, as in ", for obstacles[2]". */
  readonly label: string;
  /** 1 while its rows are there and otherwise 0. Absent if they always are. */
  readonly isPresent?: Node;
}

/** Calls `read` once for each row, or each combination of rows, with the names standing for those. Without `forEach`, once. */
export function forEachRow<Item>(
  scope: Scope,
  { forEach = {} }: Repeated,
  path: Path,
  read: (repetition: Repetition) => Item[],
): Item[] {
  const { graph } = scope;
  let repetitions: (Repetition & { readonly own: Record<string, Tensor> })[] = [{ label: '', own: {} }];
  for (const [name, text] of Object.entries(forEach)) {
    const place = [...path, 'forEach', name];
    checkName(name, place);
    const { rows, count } = scope.changingRows.get(text.trim()) ?? {
      rows: scope.readWhole(text, place),
      count: undefined,
    };
    if (!isList(rows)) throw new InputError(place, `must be a matrix or a vector, but "${text}" is a scalar`);
    if (repetitions.length * rows.length > MOST_REPETITIONS)
      throw new InputError(
        place,
        `makes ${repetitions.length * rows.length} repetitions, but there may be at most ${MOST_REPETITIONS}`,
      );
    repetitions = repetitions.flatMap(({ label, own, isPresent }) =>
      rows.map((row, i) => ({
        label: `${label || ', for'}${label && ' and'} ${text.trim()}[${i}]`,
        own: { ...own, [name]: row },
        isPresent: count
          ? graph.apply('less', graph.constant(i), count, isPresent ?? graph.one, graph.zero)
          : isPresent,
      })),
    );
  }
  try {
    return repetitions.flatMap((repetition) =>
      repetition.label ? scope.with(repetition.own, () => read(repetition)) : read(repetition),
    );
  } catch (error) {
    if (error instanceof Misshapen) error.matrices = Object.values(forEach).map((text) => text.trim());
    throw error;
  }
}

/** Zero in place of a value whose row is absent, if it could then have none. That would hide a kink from the transforms, so it is not done to all. */
export function unlessAbsent(graph: Graph, value: Node, { isPresent }: Repetition): Node {
  const isSquare = ({ operation, operands: [a, b] }: Node): boolean =>
    operation === 'add' ? isSquare(a) && isSquare(b) : operation === 'mul' && a === b;
  const canFail = ({ operation, operands: [a, b] }: Node): boolean =>
    ['log', 'pow', 'asin', 'acos'].includes(operation) ||
    (operation === 'div' && !isFixed(b)) ||
    (operation === 'sqrt' && !isSquare(a));
  const isGuarded = isPresent && inOrder([value], isFixed).some(canFail);
  return isGuarded ? graph.apply('equal', isPresent, graph.zero, graph.zero, value) : value;
}

/** The name of a constraint or a term without that of its row. */
export const withoutRow = (name: string): string => name.replace(/, for .*\[\d+\]$/s, '');
