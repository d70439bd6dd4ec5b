// Undo and redo for changes that scripts make, which the browser's own undo history does not include.
const MAX_UNDO_STEPS = 200;

/**
 * Return an undo history for `root`. Call its `saveCheckpoint` just before each change.
 * Ctrl+Z and Ctrl+Y work while the focus is inside an element that matches `scopeSelector`.
 */
export function createUndoHistory(root, { captureState, restoreState, scopeSelector }) {
  const [undoStack, redoStack] = [[], []];
  const restoreFrom = (sourceStack, targetStack) => {
    if (!sourceStack.length) return;
    targetStack.push(captureState());
    restoreState(sourceStack.pop());
  };
  const history = {
    saveCheckpoint() {
      undoStack.push(captureState());
      undoStack.splice(0, undoStack.length - MAX_UNDO_STEPS);
      redoStack.length = 0;
    },
    undo: () => restoreFrom(undoStack, redoStack),
    redo: () => restoreFrom(redoStack, undoStack),
  };
  root.addEventListener("keydown", (event) => {
    const shortcutKey = (event.ctrlKey || event.metaKey) && !event.altKey && event.key.toLowerCase();
    if (!["z", "y"].includes(shortcutKey) || !event.target.closest(scopeSelector)) return;
    event.preventDefault();
    history[shortcutKey === "y" || event.shiftKey ? "redo" : "undo"]();
  });
  root.addEventListener("beforeinput", (event) => {
    const action = { historyUndo: history.undo, historyRedo: history.redo }[event.inputType];
    if (!action || !event.target.closest(scopeSelector)) return;
    event.preventDefault();
    action();
  });
  return history;
}
