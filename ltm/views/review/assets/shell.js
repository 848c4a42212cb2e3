// The browser's half of page.py. It knows no page: it sends what the markup asks for, and fills in the answer.
//   data-block="name"   is filled with that block of the template     data-plot="name"   holds that plot
//   data-action="name"  sends that action, with data-values and a field's own value
//   data-key="c"        is pressed by that key; data-once ignores a key that is held down

const POLL_MS = 2000, IDLE_MS = 150, SILENT_MS = 6000, PIECE_BYTES = 2 ** 21
const ONLY_THE_LATEST = new Set(["rule", "zoom", "scroll", "resize", "search"])

class Line {
  // One action is on its way at a time; the rest wait here in order.
  constructor(model, root, show) {
    Object.assign(this, {model, root, waiting: [], sent: null})
    model.on("msg:custom", (answer) => {
      const sent = this.sent
      this.sent = null
      clearTimeout(this.silence)
      root.classList.remove("silent")
      // Keys typed ahead were meant for what would have followed, so they must not land on what failed.
      if (answer.failed && !sent.message.automatic) this.waiting.splice(0).forEach((each) => each.done(false))
      show(answer, this.waiting.length == 0)
      sent.done(!answer.failed)
      this.next()
      if (answer.idle) this.idle = setTimeout(() => this.whenFree("idle"), IDLE_MS)
    })
  }

  send(action, values = [], automatic = false) {
    clearTimeout(this.idle)
    const last = this.waiting.at(-1)?.message
    const sameControl = action != "rule" || last?.values[0] == values[0]
    if (ONLY_THE_LATEST.has(action) && last?.action == action && sameControl) this.waiting.pop()
    return new Promise((done) => {
      this.waiting.push({message: {action, values, automatic}, done})
      this.next()
    })
  }

  whenFree(action) {
    if (!this.sent && !document.hidden) this.send(action, [], true)
  }

  get unsaved() {
    return [this.sent, ...this.waiting].some((each) => each && !each.message.automatic)
  }

  next() {
    if (!this.sent && this.waiting.length) {
      this.sent = this.waiting.shift()
      this.silence = setTimeout(() => this.root.classList.add("silent"), SILENT_MS)
      this.model.send_msg(this.sent.message)
    }
    this.root.toggleAttribute("data-busy", Boolean(this.sent))
  }
}

const isTyping = (element) => element?.matches?.("textarea, input:not([type=range], [type=file])")

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1))
    reader.onerror = () => reject(reader.error)
    reader.readAsDataURL(blob)
  })
}

async function upload(line, form, files) {
  const fields = Object.fromEntries([...new FormData(form)].filter(([, value]) => typeof value == "string"))
  if (!(await line.send("begin", [files.map((file) => [file.name, file.size]), fields]))) return
  for (const [index, file] of files.entries()) {
    for (let at = 0; at < file.size; at += PIECE_BYTES) {
      const piece = await base64(file.slice(at, at + PIECE_BYTES)).catch(() => null)
      if (piece == null) return line.send("unreadable", [file.name])
      if (!(await line.send("piece", [index, piece]))) return
    }
  }
  line.send("screen")
}

export function render({model}) {
  const root = document.createElement("div")
  root.className = "page"
  root.innerHTML = model.frame
  const all = (selector) => [...root.querySelectorAll(selector)]
  const edited = new Set()  // notes that are not yet sent
  let modes = [], sliding = null, leaving = false

  const line = new Line(model, root, (answer, isLast) => {
    if (answer.go_to) {
      leaving = true
      return location.assign(answer.go_to)
    }
    document.title = `${answer.title} · ltm`
    for (const [name, html] of Object.entries(answer.blocks)) {
      const block = root.querySelector(`[data-block=${name}]`)
      block.innerHTML = html  // the server's templates escape all that users wrote
      block.querySelector("[aria-current=true]")?.scrollIntoView({block: "nearest"})
    }
    for (const [name, value] of Object.entries(isLast ? answer.values ?? {} : {})) {
      const field = root.querySelector(`[name=${name}]`)
      if (field != sliding && !edited.has(field) && field.value != value) field.value = value
    }
    root.classList.remove(...modes)
    root.classList.add(...(modes = answer.modes ?? []))
  })

  function saveNotes() {
    for (const field of edited) {
      const text = field.value
      line.send(field.dataset.action, [text]).then((saved) => {
        if (!saved) edited.add(Object.assign(field, {value: text}))
      })
    }
    edited.clear()
  }

  function act(action, values) {
    saveNotes()  // a note belongs to the event that was on show while it was typed
    line.send(action, values)
  }

  function use(element, ...more) {
    if (element.dataset.focus) root.querySelector(`[name=${element.dataset.focus}]`).focus()
    else act(element.dataset.action, [...JSON.parse(element.dataset.values ?? "[]"), ...more])
  }

  root.addEventListener("click", ({target}) => {
    const element = target.closest("button[data-action], button[data-focus]")
    element?.blur()
    if (element) use(element)
  })
  root.addEventListener("pointerdown", ({target, button}) => {
    const row = target.closest("li[data-action]")  // at once: its list may be redrawn before the button is let go
    if (row && button == 0) use(row)
    if (target.matches("[type=range]")) sliding = target
  })
  root.addEventListener("input", ({target}) => {
    if (target.matches("textarea")) edited.add(target)
    else if (target.dataset.action) use(target, target.value)
    if (target.matches("select")) target.blur()
  })
  root.addEventListener("focusout", ({target}) => target.matches("textarea") && saveNotes())
  root.addEventListener("submit", (event) => {
    event.preventDefault()
    upload(line, event.target, [...event.target.querySelector("[type=file]").files])
  })

  const listening = new AbortController()
  const listen = (name, handle) => window.addEventListener(name, handle, {signal: listening.signal})
  listen("keydown", (event) => {
    const target = event.composedPath()[0]
    if (isTyping(target)) {
      const ends = event.key == "Escape" || (event.key == "Enter" && !event.shiftKey && target.matches("textarea"))
      if (ends && !event.isComposing) {
        event.preventDefault()
        target.blur()
      }
      return
    }
    const movesField = target.matches?.("select, [type=range]") && event.key.length > 1
    if (event.ctrlKey || event.metaKey || event.altKey || movesField) return
    // With a Cyrillic or Greek layout, a letter is known by its place on the keyboard.
    const letter = /^[^\x00-\x7f]$/.test(event.key) ? event.code.replace("Key", "") : event.key
    const key = letter.length == 1 ? letter.toLowerCase() : (event.shiftKey ? "Shift+" : "") + event.key
    const element = all("[data-key]").find((each) => each.dataset.key == key)
    if (!element) return
    event.preventDefault()
    if (!event.repeat || !("once" in element.dataset || line.waiting.length)) use(element)
  })
  listen("pointerup", () => {
    sliding?.blur()  // so that the arrow keys page again
    sliding = null
  })
  listen("ltm-action", ({detail}) => act(detail.action, detail.values))  // from a plot
  listen("beforeunload", (event) => {
    if (!leaving && (edited.size || line.unsaved)) event.preventDefault()
  })
  listen("pageshow", (event) => event.persisted && location.reload())  // its session has ended

  const holders = model.plot_names.map((name) => root.querySelector(`[data-plot=${name}]`))
  model.get_child("plots").forEach((plot, index) => holders[index].append(plot))
  const sizes = () => Object.fromEntries(holders.map((each) => [each.dataset.plot, [each.clientWidth, each.clientHeight]]))
  let told = null
  const watcher = new ResizeObserver(() => {
    const now = sizes()
    if (root.clientWidth && JSON.stringify(now) != told) line.send(told ? "resize" : "hello", [now], true)
    if (root.clientWidth) told = JSON.stringify(now)
  })
  for (const element of [root, ...holders]) watcher.observe(element)
  const polling = setInterval(() => told && line.whenFree("poll"), Number(root.firstElementChild.dataset.pollMs ?? POLL_MS))
  model.on("remove", () => {
    listening.abort()
    watcher.disconnect()
    clearInterval(polling)
  })
  return root
}
