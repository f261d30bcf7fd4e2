/** All that the compiled methods reach: their functions, the fields that those use, and their calls to JavaScript. */
import ts from 'typescript';
import type { Field, Kind } from '../../../src/kernel/core-types.js';
import type { Code } from '../../../src/kernel/encoding.js';
import { hasTag, Kinds, nameOf, ownerOf, refuse, type ValueKind } from './kinds.js';

export type Routine = ts.MethodDeclaration | ts.GetAccessorDeclaration | ts.FunctionDeclaration;

export interface Signature {
  /** With the object first, for a method. */
  readonly parameters: readonly ValueKind[];
  readonly result: ValueKind;
}

export interface CoreFunction extends Signature {
  readonly name: string;
  readonly routine: Routine;
  body?: Code;
}

export interface HostCall extends Signature {
  readonly member: string;
  readonly isProperty: boolean;
}

/** The places of the fields of one family of classes, or of all records. The first holds an object's class. */
export class Layout {
  bytes = 4;
  readonly fields: { field: Field; owner?: ts.Node; isMutable: boolean }[] = [];

  offsetOf(name: string, kind: Kind, owner?: ts.Node, isMutable: boolean = false): number {
    const known = this.fields.find((use) => use.field[0] === name && use.field[1] === kind && use.owner === owner);
    if (known) return known.field[2];
    const size = kind === 'real' ? 8 : 4;
    const offset = Math.ceil(this.bytes / size) * size;
    this.bytes = offset + size;
    this.fields.push({ field: [name, kind, offset], owner, isMutable });
    return offset;
  }
}

export class CoreProgram {
  readonly kinds: Kinds;
  /** A class's number is its place here, counted from 1. A record's is 0. */
  readonly classes: ts.ClassDeclaration[];
  /** The methods that JavaScript calls in compiled code. They are the first functions. */
  readonly entries: ts.MethodDeclaration[];
  readonly functions: CoreFunction[] = [];
  readonly hostCalls: HostCall[] = [];
  /** The numbers of arguments that kernels are called with. */
  readonly kernelArities: number[] = [];
  readonly texts: (string | undefined)[] = [undefined];
  /** Records are typed by their structure, so each name has one place in all of them. */
  readonly records = new Layout();
  private readonly layouts = new Map<ts.Node, Layout>();

  constructor(program: ts.Program) {
    const kinds = (this.kinds = new Kinds(program.getTypeChecker()));
    this.classes = program
      .getSourceFiles()
      .flatMap(({ statements, isDeclarationFile }) =>
        isDeclarationFile ? [] : statements.filter(ts.isClassDeclaration),
      )
      .filter((node) => kinds.lineageOf(node).length > 0);
    for (const node of this.classes)
      if (!node.members.some((member) => member.getText().endsWith(`compiledAs = '${nameOf(node)}';`)))
        refuse(node, `it needs "static compiledAs = '${nameOf(node)}'"`);
    this.entries = this.classes
      .flatMap(({ members }) => members.filter(ts.isMethodDeclaration))
      .filter((method) => hasTag(method, 'compiled'));
    for (const entry of this.entries) this.indexOf(entry);
  }

  layoutOf(node: ts.Node): Layout {
    const root = this.kinds.lineageOf(node).at(-1) as ts.Node;
    if (!this.layouts.has(root)) this.layouts.set(root, new Layout());
    return this.layouts.get(root) as Layout;
  }

  signatureOf(routine: ts.SignatureDeclaration, self: ValueKind | undefined): Signature {
    const own = routine.parameters.map((parameter) => this.kinds.ofParameter(parameter));
    return { parameters: self ? [self, ...own] : own, result: this.kinds.ofResult(routine) };
  }

  /** Among the functions, which it joins if it is new. */
  indexOf(routine: Routine): number {
    const known = this.functions.findIndex((given) => given.routine === routine);
    if (known >= 0) return known;
    const owner = ts.isFunctionDeclaration(routine) ? undefined : (ownerOf(routine) as ts.ClassDeclaration);
    const self = owner && (this.kinds.lineageOf(owner).length > 0 ? 'object' : 'record');
    const name = owner ? `${nameOf(owner)}.${nameOf(routine)}` : nameOf(routine);
    return this.functions.push({ name, routine, ...this.signatureOf(routine, self) }) - 1;
  }

  /** For each class that may stand for the one that declares `member` and has a member of that name, its number and that member. */
  overridesOf(member: ts.ClassElement): [id: number, member: ts.ClassElement][] {
    return this.classes.flatMap((node, id): [number, ts.ClassElement][] => {
      const lineage = this.kinds.lineageOf(node);
      const implemented = node.heritageClauses?.flatMap(({ types }) => types.map(({ expression }) => expression)) ?? [];
      const isOfInterface = implemented.some((name) => this.kinds.declarationOf(name) === member.parent);
      const below = isOfInterface
        ? [node]
        : lineage.slice(0, Math.max(lineage.indexOf(member.parent as ts.ClassDeclaration), 0));
      const own = below.flatMap(({ members }) => members.filter((other) => nameOf(other) === nameOf(member)))[0];
      return own ? [[id + 1, own]] : [];
    });
  }
}

/** The place of an item in a list, which it joins if nothing there is equal to it. */
export function placeIn<Item>(list: Item[], item: Item): number {
  const place = list.findIndex((other) => JSON.stringify(other) === JSON.stringify(item));
  return place >= 0 ? place : list.push(item) - 1;
}
