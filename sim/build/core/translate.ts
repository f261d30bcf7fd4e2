/**
 * Translates the methods that are marked `@compiled`, and all that they reach, from TypeScript to one WebAssembly module.
 * docs/architecture.md describes the subset that they are written in.
 */
import type ts from 'typescript';
import {
  type Code,
  flatten,
  functionNames,
  list,
  section,
  signature,
  text,
  unsigned,
} from '../../../src/kernel/encoding.js';
import { TYPE_CODES } from '../../../src/kernel/instructions.js';
import { writeBindings } from './bindings.js';
import { NotInSubset, typeCodeOf } from './kinds.js';
import { CoreProgram, type Signature } from './program.js';
import { translateFunction } from './statements.js';

const FUNCTION_REFERENCE = 0x70;

/** The text of a module whose default export is a `CoreDescription`. */
export function translateCore(source: ts.Program): string {
  const program = new CoreProgram(source);
  const refusals = new Set<string>();
  // The first pass finds the functions and the imports, whose number the second needs.
  for (let pass = 0, imports = 0; pass < 2; pass++, imports = program.hostCalls.length)
    for (const target of program.functions) {
      try {
        target.body = translateFunction(program, target, imports);
      } catch (error) {
        if (!(error instanceof NotInSubset)) throw error;
        refusals.add(error.message);
      }
    }
  if (refusals.size > 0) throw new NotInSubset([...refusals].join('\n'));
  return writeBindings(program, flatten(encode(program)));
}

function encode({ functions, hostCalls, kernelArities, entries }: CoreProgram): Code {
  const typeOf = ({ parameters, result }: Signature): Code =>
    signature(parameters.map(typeCodeOf), result === 'void' ? [] : [typeCodeOf(result)]);
  const kernelTypes = kernelArities.map((count) =>
    signature(Array<number>(count).fill(TYPE_CODES.i32), [TYPE_CODES.i32]),
  );
  const first = kernelTypes.length;
  return [
    section(1, list([...kernelTypes, ...hostCalls.map(typeOf), ...functions.map(typeOf)])),
    section(
      2,
      list([
        ...hostCalls.map((_, i) => [text('host'), text(String(i)), 0, unsigned(first + i)]),
        [text('arena'), text('memory'), 2, 0, 0],
        [text('arena'), text('kernels'), 1, FUNCTION_REFERENCE, 0, 0],
      ]),
    ),
    section(3, list(functions.map((_, i) => unsigned(first + hostCalls.length + i)))),
    section(7, list(entries.map((_, i) => [text(`f${i}`), 0, unsigned(hostCalls.length + i)]))),
    section(10, list(functions.map(({ body }) => body as Code))),
    functionNames(
      functions.map(({ name }) => name),
      hostCalls.length,
    ),
  ];
}
