/** Translates the body of a function. */
import ts from 'typescript';
import { type Code, sized, unsigned } from '../../../src/kernel/encoding.js';
import { Expressions } from './expressions.js';
import { convert, Frame } from './frame.js';
import { type Kinds, refuse, type Typed } from './kinds.js';
import { OPCODES } from './opcodes.js';
import type { CoreFunction, CoreProgram } from './program.js';

/** A variable is whole if all that it is given is, which may take several passes to find. */
export function translateFunction(program: CoreProgram, target: CoreFunction, imports: number): Code {
  for (const reals = new Set<ts.Node>(); ;) {
    const known = reals.size;
    const body = new Statements(program, target, new Frame(reals), imports).encode();
    if (reals.size === known) return body;
  }
}

class Statements {
  private readonly kinds: Kinds;
  private readonly expressions: Expressions;
  /** The blocks that are open, innermost last, by what a branch to each does. */
  private readonly labels: ('break' | 'continue' | 'other')[] = [];

  constructor(
    program: CoreProgram,
    private readonly target: CoreFunction,
    private readonly frame: Frame,
    imports: number,
  ) {
    this.kinds = program.kinds;
    this.expressions = new Expressions(program, frame, imports);
  }

  encode(): Code {
    const { frame } = this;
    const { routine, parameters, result } = this.target;
    const locals = parameters.map((kind) => frame.declare(kind));
    if (!ts.isFunctionDeclaration(routine)) frame.self = locals.shift();
    const patterns = routine.parameters.map((parameter, i) => {
      frame.variables.set(parameter, locals[i]);
      return ts.isIdentifier(parameter.name) ? [] : this.bind(parameter, locals[i]);
    });
    const body = this.statement(routine.body as ts.Block);
    const end = result === 'void' ? OPCODES.end : [OPCODES.unreachable, OPCODES.end];
    return sized([frame.encode(parameters.length), patterns, body, end]);
  }

  private statement(node: ts.Statement): Code {
    const { expressions, labels } = this;
    if (ts.isBlock(node)) return node.statements.map((statement) => this.statement(statement));
    if (ts.isExpressionStatement(node)) return expressions.effect(node.expression);
    if (ts.isVariableStatement(node)) return this.declare(node.declarationList);
    if (ts.isWhileStatement(node)) return this.loop(node.expression, node.statement, undefined);
    if (ts.isForStatement(node)) {
      const { initializer: start } = node;
      const first = !start ? [] : ts.isVariableDeclarationList(start) ? this.declare(start) : expressions.effect(start);
      return [first, this.loop(node.condition, node.statement, node.incrementor)];
    }
    if (ts.isIfStatement(node)) {
      const condition = expressions.condition(node.expression);
      labels.push('other');
      const then = this.statement(node.thenStatement);
      const otherwise = node.elseStatement ? [OPCODES.else, this.statement(node.elseStatement)] : [];
      labels.pop();
      return [condition, OPCODES.if, OPCODES.noResult, then, otherwise, OPCODES.end];
    }
    if (ts.isBreakOrContinueStatement(node) && !node.label) {
      const label = labels.lastIndexOf(ts.isBreakStatement(node) ? 'break' : 'continue');
      return [OPCODES.branch, unsigned(labels.length - 1 - label)];
    }
    if (!ts.isReturnStatement(node)) return refuse(node, 'it is not in the subset');
    const { result } = this.target;
    if (!node.expression) return [OPCODES.return];
    const value =
      result === 'void'
        ? expressions.effect(node.expression)
        : convert(expressions.value(node.expression), result, node);
    return [value, OPCODES.return];
  }

  private loop(condition: ts.Expression | undefined, body: ts.Statement, step: ts.Expression | undefined): Code {
    const { expressions, labels } = this;
    const exit = condition ? [expressions.condition(condition), OPCODES.isZero, OPCODES.branchIf, 1] : [];
    labels.push('break', 'other', 'continue');
    const inner = [OPCODES.block, OPCODES.noResult, this.statement(body), OPCODES.end];
    labels.length -= 3;
    const pass = [exit, inner, step ? expressions.effect(step) : [], OPCODES.branch, 0];
    return [OPCODES.block, OPCODES.noResult, OPCODES.loop, OPCODES.noResult, pass, OPCODES.end, OPCODES.end];
  }

  private declare({ declarations }: ts.VariableDeclarationList): Code {
    return declarations.map((declaration) => {
      const { name, initializer = refuse(declaration, 'it needs a first value') } = declaration;
      if (!ts.isArrayBindingPattern(name)) return this.bind(declaration, this.expressions.value(initializer));
      if (!ts.isArrayLiteralExpression(initializer))
        refuse(declaration, 'only a list that is written out can be taken apart');
      return name.elements.map((element, i) =>
        this.bind(element as ts.BindingElement, this.expressions.value(initializer.elements[i])),
      );
    });
  }

  private bind(declaration: ts.VariableDeclaration | ts.BindingElement | ts.ParameterDeclaration, value: Typed): Code {
    const { frame, expressions } = this;
    const { name } = declaration;
    const own = value.kind === 'undefined' ? this.kinds.of(expressions.typeOf(name), declaration) : value.kind;
    const kind = frame.reals.has(declaration) ? 'real' : own;
    const { prepare, ...local } = frame.keep({ kind, code: convert(value, kind, declaration) });
    frame.variables.set(declaration, { ...local, prepare: [] });
    if (ts.isIdentifier(name)) return prepare;
    if (!ts.isObjectBindingPattern(name)) return refuse(declaration, 'it is not in the subset');
    const type = expressions.typeOf(
      ts.isVariableDeclaration(declaration) ? (declaration.initializer as ts.Node) : declaration,
    );
    const fields = name.elements.map((element) => {
      if (element.initializer || element.dotDotDotToken) refuse(element, 'it is not in the subset');
      return this.bind(
        element,
        expressions.members.read(local, type, (element.propertyName ?? element.name).getText(), element),
      );
    });
    return [prepare, fields];
  }
}
