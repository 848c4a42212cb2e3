// Keys pressed while this page loads, or while the last one was being left. shell.js takes them over.
window.ltmEarlyKeys = JSON.parse(sessionStorage.getItem("ltm-keys") ?? "[]")
sessionStorage.removeItem("ltm-keys")
addEventListener("keydown", ({key, code, shiftKey, ctrlKey, metaKey, altKey, repeat}) => {
  if (!(ctrlKey || metaKey || altKey || repeat)) window.ltmEarlyKeys?.push({key, code, shiftKey})
})
