import { ownValue } from '../../../src/scenario/named-values.js';
import type { Source } from '../live/messages.js';
import type { PinnedRun } from './live-view.js';

const KEY = 'anytime-mpc playground';

export interface Listed extends Source {
  readonly name: string;
}

interface Kept {
  picked?: string;
  pace?: string;
  pinned?: PinnedRun;
  /** By a scenario's name: the edited text, and the one that the edits were made to. */
  edits: Record<string, { readonly base: string; readonly text: string } | undefined>;
}

/** The work on a page, which outlives a reload. */
export class Drafts {
  readonly kept: Kept = { edits: {} };

  /** Another file may be served at this address later, and must open as itself. */
  constructor(private readonly first: string) {
    try {
      Object.assign(this.kept, JSON.parse(localStorage.getItem(`${KEY} ${first}`) ?? '{}'));
    } catch {
      // The browser keeps nothing for this page.
    }
  }

  textOf({ name, text }: Listed): string {
    return ownValue(this.kept.edits, name)?.text ?? text;
  }

  /** Whether the file has changed under edits that were made to it. */
  isBehind({ name, text }: Listed): boolean {
    const edit = ownValue(this.kept.edits, name);
    return !!edit && edit.base !== text && edit.text !== text;
  }

  edit(listed: Listed, text: string): void {
    const base = ownValue(this.kept.edits, listed.name)?.base ?? listed.text;
    this.keep({ edits: { ...this.kept.edits, [listed.name]: text === listed.text ? undefined : { base, text } } });
  }

  /** A pinned run may be too large, and must then not cost the edits their place. */
  keep(changes: Partial<Kept>): void {
    Object.assign(this.kept, changes);
    for (const kept of [this.kept, { ...this.kept, pinned: undefined }]) {
      try {
        return localStorage.setItem(`${KEY} ${this.first}`, JSON.stringify(kept));
      } catch {
        continue;
      }
    }
  }
}
