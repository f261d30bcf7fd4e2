/** How the values of the compiled subset of TypeScript are held, as their declarations show it. */
import ts from 'typescript';
import type { Kind } from '../../../src/kernel/core-types.js';
import type { Code } from '../../../src/kernel/encoding.js';
import { TYPE_CODES } from '../../../src/kernel/instructions.js';

/** Beside those that memory can hold: an object that stays in JavaScript, `undefined`, and no value. */
export type ValueKind = Kind | 'host' | 'undefined' | 'void';

/** The instructions that leave a value on the stack. */
export interface Typed {
  readonly kind: ValueKind;
  readonly code: Code;
}

const EXTERNAL_REFERENCE = 0x6f;
const BY_NAME: Readonly<Record<string, Kind>> = {
  Table: 'table',
  Float64Array: 'reals',
  IntList: 'list',
  Int32Array: 'integers',
  ReadonlyArray: 'integers',
  Kernel: 'kernel',
};

export const typeCodeOf = (kind: ValueKind): number =>
  kind === 'real' ? TYPE_CODES.f64 : kind === 'host' ? EXTERNAL_REFERENCE : TYPE_CODES.i32;

export class NotInSubset extends Error {}

export function refuse(node: ts.Node, reason: string): never {
  const file = node.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(node.getStart());
  throw new NotInSubset(`${file.fileName}:${line + 1}: cannot compile "${node.getText().slice(0, 60)}": ${reason}`);
}

export const hasTag = (node: ts.Node, name: string): boolean =>
  ts.getJSDocTags(node).some(({ tagName }) => tagName.text === name);

export const nameOf = (declaration: ts.NamedDeclaration): string => declaration.name?.getText() ?? '';

export class Kinds {
  constructor(readonly checker: ts.TypeChecker) {}

  /** The class and its ancestors, nearest first, without `Compiled` itself. Empty unless it descends from that. */
  lineageOf(node: ts.Node | undefined): ts.ClassDeclaration[] {
    if (!node || !ts.isClassDeclaration(node)) return [];
    const base = node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)?.types[0];
    if (base?.getText() === 'Compiled') return [node];
    const ancestors = base ? this.lineageOf(this.declarationOf(base.expression)) : [];
    return ancestors.length > 0 ? [node, ...ancestors] : [];
  }

  declarationOf(name: ts.Node): ts.Declaration | undefined {
    const symbol = this.checker.getSymbolAtLocation(name);
    const isImported = symbol && symbol.flags & ts.SymbolFlags.Alias;
    return (isImported ? this.checker.getAliasedSymbol(symbol) : symbol)?.declarations?.[0];
  }

  /** A parameter that has methods and is no class is left in JavaScript. */
  ofParameter(parameter: ts.ParameterDeclaration): ValueKind {
    const type = this.checker.getTypeAtLocation(parameter).getNonNullableType();
    const kind = this.of(type, parameter);
    const hasMethods = type.getProperties().some(({ flags }) => flags & ts.SymbolFlags.Method);
    return kind === 'record' && hasMethods && !type.isClass() ? 'host' : kind;
  }

  ofResult(declaration: ts.SignatureDeclaration): ValueKind {
    const signature = this.checker.getSignatureFromDeclaration(declaration) ?? refuse(declaration, 'it has no type');
    const type = signature.getReturnType();
    return type.flags & ts.TypeFlags.Void ? 'void' : this.of(type, declaration);
  }

  /** A number is whole only if its declaration says `Integer`. */
  of(given: ts.Type, declaration: ts.Declaration | undefined): Kind {
    const type = given.getNonNullableType();
    const parts = type.isUnion() ? type.types : [type];
    const isAll = (flags: ts.TypeFlags): boolean => parts.every((part) => part.flags & flags);
    if (isAll(ts.TypeFlags.NumberLike))
      return (declaration as ts.HasType | undefined)?.type?.getText() === 'Integer' ? 'integer' : 'real';
    if (isAll(ts.TypeFlags.BooleanLike)) return 'boolean';
    if (isAll(ts.TypeFlags.StringLike)) return 'text';
    const known = BY_NAME[type.aliasSymbol?.name ?? ''] ?? BY_NAME[type.getSymbol()?.name ?? ''];
    if (known) return known;
    // `Pick` of a class is that class, whose members' declarations it keeps.
    const constraint = this.checker.getBaseConstraintOfType(type) ?? type;
    const owner = constraint.getProperties()[0]?.declarations?.[0];
    const isCompiled = [constraint.getSymbol()?.declarations?.[0], owner && ownerOf(owner)].some(
      (node) => this.lineageOf(node).length > 0,
    );
    return isCompiled ? 'object' : 'record';
  }
}

/** The class or interface that a member is declared in. */
export const ownerOf = (member: ts.Declaration): ts.Node =>
  ts.isParameter(member) ? member.parent.parent : member.parent;
