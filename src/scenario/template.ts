import { describe } from '../input-error.js';
import { InputError, type Path } from '../input-error.js';
import { parse } from '../expression/parser.js';
import { partNames } from '../expression/tensor.js';

/** Text that is an expression by itself, a finite number, or a list of such, which is a vector or a matrix. */
export type Operand = string | number | readonly Operand[];

/** As text that keeps its meaning wherever it stands. */
export function operandText(operand: Operand, path: Path): string {
  if (typeof operand === 'number' && Number.isFinite(operand)) return `(${operand})`;
  if (typeof operand === 'string') return parse(operand, path) && `(${operand})`;
  if (!Array.isArray(operand) || operand.length === 0)
    throw new InputError(path, `must be an expression, a finite number or a list of them, got ${describe(operand)}`);
  return `[${(operand as Operand[]).map((item, i) => itemText(item, [...path, i])).join(', ')}]`;
}

/** Between commas it needs no brackets of its own. */
const itemText = (operand: Operand, path: Path): string => operandText(operand, path).replace(/^\((.*)\)$/s, '$1');

/**
 * Composes an expression. Whatever is pasted in stays one operand, so `` expr`${-2}^2` `` is 4. The result is plain text.
 *
 * ```ts
 * const spring = (a: Operand, b: Operand) => expr`k * (${a} - ${b})`;
 * const force = expr`sum(${[spring('x1', 'x0'), spring('x1', 'x2')]})`;
 * ```
 */
export function expr(pieces: TemplateStringsArray, ...operands: readonly Operand[]): string {
  const text = operands.reduce<string>(
    (sum, operand, i) => sum + operandText(operand, ['expr', i]) + pieces[i + 1],
    pieces[0],
  );
  const syntax = parse(text, ['expr']);
  // A plain name or number stays one, as a setpoint needs.
  return syntax.kind === 'name' ? syntax.name : syntax.kind === 'number' ? String(syntax.value) : text;
}

export type Symbols<Sizes> = { readonly [Name in keyof Sizes]: Sizes[Name] extends 1 ? string : readonly string[] };

/** From names and their sizes, such as a model's `states`, to operands whose misspelling the compiler finds. */
export function symbols<const Sizes extends Readonly<Record<string, number>>>(sizes: Sizes): Symbols<Sizes> {
  const entries = Object.entries(sizes).map(([name, size]) => [name, size === 1 ? name : partNames(name, [size])]);
  return Object.fromEntries(entries) as Symbols<Sizes>;
}
