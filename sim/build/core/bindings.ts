/** Writes the JavaScript that ties the classes to their compiled code, as `Core` describes it. */
import type ts from 'typescript';
import type { Field } from '../../../src/kernel/core-types.js';
import { nameOf, refuse, type ValueKind } from './kinds.js';
import type { CoreFunction, CoreProgram, HostCall } from './program.js';

/** Both take text in which `core` is the arena's. */
function toCompiled(kind: ValueKind, value: string, core: string): string {
  if (kind === 'boolean') return `${value} ? 1 : 0`;
  if (kind === 'text') return `${core}.numberOf(${value})`;
  return ['object', 'table', 'list'].includes(kind) ? `${value}?.address ?? 0` : value;
}

function fromCompiled(kind: ValueKind, value: string, core: string): string {
  if (kind === 'boolean') return `${value} !== 0`;
  if (kind === 'text') return `${core}.texts[${value}]`;
  if (kind === 'reals' || kind === 'integers') return `${core}.objects.get(${value}).data`;
  return ['object', 'table', 'list', 'record'].includes(kind) ? `${core}.objects.get(${value})` : value;
}

const CANNOT_PASS: readonly ValueKind[] = ['reals', 'integers', 'kernel', 'record'];

function accessors([name, kind, offset]: Field): string {
  const place =
    kind === 'real' ? `numbers[(this.address >> 3) + ${offset / 8}]` : `integers[(this.address >> 2) + ${offset / 4}]`;
  const [cell, core] = [`this.core.${place}`, 'this.core'];
  return `get ${name}() { return ${fromCompiled(kind, cell, core)}; }, set ${name}(a) { ${cell} = ${toCompiled(kind, 'a', core)}; }`;
}

function entry({ routine, parameters, result }: CoreFunction, index: number): string {
  const own = routine.parameters.map((parameter, i) => {
    const { initializer } = parameter;
    if (CANNOT_PASS.includes(parameters[i + 1])) refuse(parameter, 'JavaScript cannot hand this to compiled code');
    if (initializer && !/^(this\.|true$|false$|undefined$|Infinity$|\d)/.test(initializer.getText()))
      refuse(parameter, 'its default must be a literal or a field');
    return initializer ? `a${i} = ${initializer.getText()}` : `a${i}`;
  });
  const given = own.map((_, i) => toCompiled(parameters[i + 1], `a${i}`, 'this.core'));
  const call = `this.core.entries.f${index}(${['this.address', ...given].join(', ')})`;
  return `${nameOf(routine)}(${own.join(', ')}) { return ${fromCompiled(result, call, 'this.core')}; }`;
}

function hostCall({ member, isProperty, parameters, result }: HostCall): string {
  if (member.startsWith('Math.')) return member;
  const [object, ...given] = parameters.map((kind, i) => fromCompiled(kind, `a${i}`, 'core'));
  if (CANNOT_PASS.includes(result)) throw new Error(`${member} returns what JavaScript cannot hand to compiled code`);
  const use = `${object}.${member}${isProperty ? '' : `?.(${given.join(', ')})`}`;
  return `(${parameters.map((_, i) => `a${i}`).join(', ')}) => ${toCompiled(result, use, 'core')}`;
}

export function writeBindings(program: CoreProgram, code: Uint8Array): string {
  const { classes, entries, functions, records, hostCalls, texts } = program;
  const described = classes.map((node, id) => {
    const { bytes, fields } = program.layoutOf(node);
    const lineage: (ts.Node | undefined)[] = program.kinds.lineageOf(node);
    const fixed = fields
      .filter(({ owner, isMutable }) => !isMutable && lineage.includes(owner))
      .map(({ field }) => field);
    const changing = fields
      .filter(({ owner, isMutable }) => isMutable && owner === node)
      .map(({ field }) => accessors(field));
    const methods = entries.flatMap((method, index) => (method.parent === node ? entry(functions[index], index) : []));
    const members = `fields: {\n${changing.join(',\n')}\n}, methods: {\n${methods.join(',\n')}\n}`;
    return `${nameOf(node)}: { id: ${id + 1}, bytes: ${bytes}, fixed: ${JSON.stringify(fixed)}, ${members} }`;
  });
  return `export default {
code: '${Buffer.from(code).toString('base64')}',
texts: [undefined, ...${JSON.stringify(texts.slice(1))}],
record: { bytes: ${records.bytes}, fixed: ${JSON.stringify(records.fields.map(({ field }) => field))} },
hostCalls: (core) => [\n${hostCalls.map(hostCall).join(',\n')}\n],
classes: {\n${described.join(',\n')}\n},
};\n`;
}
