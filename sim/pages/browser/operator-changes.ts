import { typedNumber } from '../../../src/typed-number.js';
import { element } from './dom.js';

const ANSWER_MS = 5000;

/** Asks before each change, sends it with the token, and says what became of it. */
export class Changes {
  private readonly question = element('p');
  private readonly token = element('input', { type: 'password', autocomplete: 'current-password', required: true });
  private readonly outcome = element('p', { role: 'alert' });
  private readonly confirm = element('button', {}, 'Confirm');
  private readonly dialog = element('dialog');
  private asked = { change: {}, words: '' };

  constructor(
    parent: HTMLElement,
    private readonly onDone: (words: string) => void,
  ) {
    const cancel = element('button', { type: 'button', onclick: () => this.dialog.close() }, 'Cancel');
    const form = element(
      'form',
      {},
      this.question,
      element('div', { className: 'toolbar' }, element('label', {}, 'Token ', this.token), this.confirm, cancel),
      this.outcome,
    );
    form.onsubmit = (event) => {
      event.preventDefault();
      void this.send();
    };
    parent.append(this.dialog);
    this.dialog.append(form);
  }

  /** `words` complete "Do you want to". */
  ask(words: string, change: object): void {
    this.asked = { change, words };
    this.question.textContent = `Do you want to ${words}?`;
    this.outcome.textContent = '';
    this.dialog.showModal();
    if (this.token.value !== '') this.confirm.focus();
  }

  private async send(): Promise<void> {
    const { change, words } = this.asked;
    this.confirm.disabled = true;
    try {
      // A header takes bytes, and no other letters.
      const token = String.fromCharCode(...new TextEncoder().encode(this.token.value.trim()));
      const response = await fetch('api/changes', {
        method: 'POST',
        headers: { Authorization: `Bearer ${token}` },
        body: JSON.stringify(change),
        signal: AbortSignal.timeout(ANSWER_MS),
      });
      const { error } = (await response.json()) as { error?: string };
      this.outcome.textContent = response.ok ? '' : `Nothing was changed: ${error}`;
      if (!response.ok) return;
      this.dialog.close();
      this.onDone(words);
    } catch {
      this.outcome.textContent = 'The service did not answer, so the change may or may not have been made.';
    } finally {
      this.confirm.disabled = false;
    }
  }
}

/** A field for a number, with its button. A decimal comma is refused, and not guessed at. */
export function numberForm(
  label: string,
  verb: string,
  onNumber: (value: number) => void,
  ...more: HTMLElement[]
): HTMLFormElement {
  const field = element('input', {
    ariaLabel: label,
    placeholder: label.split(' ')[0],
    required: true,
    autocomplete: 'off',
  });
  const form = element('form', { className: 'toolbar' }, field, element('button', {}, verb), ...more);
  field.oninput = () =>
    field.setCustomValidity(
      Number.isFinite(typedNumber(field.value)) ? '' : 'Write a number, with a point for its decimals.',
    );
  form.onsubmit = (event) => {
    event.preventDefault();
    onNumber(typedNumber(field.value));
  };
  return form;
}
