/** Finds the text of the library's own functions, and what the names in it mean. */
import { readdir, readFile } from 'node:fs/promises';
import { type AnyNode, type Expression, type Function as FunctionNode, parse } from 'acorn';
import { Untranslatable } from './values.js';

const MODULES = /^(input-error|(kernel|expression|ocp|compile|qp|nlp|scenario|estimation|control|export)\/[^.]*)\.js$/;

/** A function as it is written. */
export class Routine {
  constructor(
    readonly node: FunctionNode,
    readonly module: Module,
    readonly name: string,
    /** That of its class. */
    readonly owner?: string,
    /** Whether its comment says `@notExported`. A call of it then does nothing. */
    readonly isLeftOut: boolean = false,
  ) {}

  get text(): string {
    return this.module.text.slice(this.node.body.start, this.node.body.end);
  }
}

/** What a name at the top of a module stands for: a value, or a constant that is yet to be worked out. */
export type Global = { readonly value: unknown } | { readonly initial: Expression };

export class Module {
  private names: Map<string, () => Global> | undefined = undefined;
  /** By where their text ends. */
  private readonly routines = new Map<number, Routine>();

  constructor(
    readonly url: URL,
    readonly text: string,
    readonly exports: Readonly<Record<string, unknown>>,
    private readonly others: ReadonlyMap<string, Module>,
  ) {}

  globalOf(name: string): Global {
    if (name in this.exports) return { value: this.exports[name] };
    const found = this.read().get(name)?.();
    if (!found && !(name in globalThis)) throw new Untranslatable(`${name} is not a part of the library`);
    return found ?? { value: Reflect.get(globalThis, name) as unknown };
  }

  routineOf(text: string): Routine | undefined {
    const start = this.text.indexOf(text);
    if (start >= 0) this.read();
    return start < 0 ? undefined : this.routines.get(start + text.length);
  }

  placeOf({ start }: { readonly start: number }): string {
    return `${this.url.pathname.split('/').slice(-2).join('/')}:${this.text.slice(0, start).split('\n').length}`;
  }

  private read(): Map<string, () => Global> {
    if (this.names) return this.names;
    const names = (this.names = new Map<string, () => Global>());
    const add = (node: FunctionNode, start: number, name: string, owner?: string): Routine => {
      const isLeftOut = /@notExported\s*\*\/\s*$/.test(this.text.slice(Math.max(start - 40, 0), start));
      const routine = new Routine(node, this, name, owner, isLeftOut);
      this.routines.set(node.end, routine);
      return routine;
    };
    for (const statement of parse(this.text, { ecmaVersion: 'latest', sourceType: 'module' }).body) {
      const node: AnyNode = (statement.type === 'ExportNamedDeclaration' && statement.declaration) || statement;
      if (node.type === 'FunctionDeclaration' && node.id) {
        const value = add(node, statement.start, node.id.name);
        names.set(node.id.name, () => ({ value }));
      } else if (node.type === 'ClassDeclaration') {
        for (const member of node.body.body)
          if (member.type === 'MethodDefinition' && member.key.type === 'Identifier')
            add(member.value, member.start, member.key.name, node.id?.name);
      } else if (node.type === 'VariableDeclaration' && node.kind === 'const') {
        for (const { id, init } of node.declarations) {
          if (id.type !== 'Identifier' || !init) continue;
          const value = init.type === 'ArrowFunctionExpression' && add(init, statement.start, id.name);
          names.set(id.name, () => (value ? { value } : { initial: init }));
        }
      } else if (node.type === 'ImportDeclaration') {
        const from = this.others.get(new URL(String(node.source.value), this.url).href);
        for (const one of node.specifiers)
          if (from && one.type === 'ImportSpecifier' && one.imported.type === 'Identifier')
            names.set(one.local.name, from.globalOf.bind(from, one.imported.name));
      }
    }
    return names;
  }
}

export class Sources {
  /** Two modules may have functions with the same text, so those that can be told apart are. */
  private readonly homes = new Map<unknown, Module>();
  private readonly routines = new Map<unknown, Routine>();

  /** The library as it is installed, which must not have been bundled. */
  static async load(): Promise<Sources> {
    const modules = new Map<string, Module>();
    const root = new URL('../../', import.meta.url);
    for (const file of (await readdir(root, { recursive: true })).map((path) => path.replaceAll('\\', '/'))) {
      if (!MODULES.test(file)) continue;
      const url = new URL(file, root);
      const exports = (await import(url.href)) as Module['exports'];
      modules.set(url.href, new Module(url, await readFile(url, 'utf8'), exports, modules));
    }
    return new Sources([...modules.values()]);
  }

  private constructor(private readonly modules: readonly Module[]) {
    for (const module of modules) {
      for (const value of Object.values(module.exports)) {
        if (typeof value !== 'function' || !module.text.includes(String(value))) continue;
        const members = Object.values(Object.getOwnPropertyDescriptors(value.prototype ?? {}));
        for (const own of [value, ...members.map((member): unknown => member.get ?? member.value)])
          this.homes.set(own, module);
      }
    }
  }

  routineOf(given: unknown): Routine {
    if (given instanceof Routine) return given;
    const [text, home] = [String(given), this.homes.get(given)];
    const found = this.routines.get(given) ?? home?.routineOf(text) ?? this.search(text);
    this.routines.set(given, found);
    return found;
  }

  private search(text: string): Routine {
    const found = this.modules.flatMap((module) => module.routineOf(text) ?? []);
    if (found.length !== 1) throw new Untranslatable(`it calls ${text.replace(/\s+/g, ' ').slice(0, 60)}`);
    return found[0];
  }
}
