// The browser's half of page.py. It knows no page: it sends what the markup asks for, and fills in the answer.
//   data-block="name"   is filled with that block of the template     data-plot="name"   holds that plot
//   data-action="name"  sends that action, with data-values and a field's own value
//   data-key="c"        is pressed by that key; data-once ignores a key that is held down
//   data-writes         is not pressed by a key that came before the page was on screen
//   data-opens="name"   opens that dialog; its form sends the fields that the reader touched

const POLL_MS = 2000, IDLE_MS = 150, SILENT_MS = 6000, MADE_UP_MS = 300, RING_MS = 10_000, PIECE_BYTES = 2 ** 21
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
      if (answer.go_to) this.waiting.length = 0
      show(answer, this.waiting.length == 0)
      sent.done(!answer.failed)
      this.next()
      if (answer.idle && !answer.go_to) this.idle = setTimeout(() => this.whenFree("idle"), IDLE_MS)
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
    if (!this.sent && (!document.hidden || this.root.querySelector("[data-unattended]"))) this.send(action, [], true)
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

class Player {
  // Automatic paging. The next page is asked for once the last is drawn, so none goes by unseen.
  constructor(line, root) {
    Object.assign(this, {line, root, speed: 0, run: null})
  }

  async play() {
    const run = (this.run = {})
    this.root.classList.add("playing")
    for (let due = performance.now(); this.run == run && (await this.line.send("play")) && this.speed; ) {
      await new Promise(requestAnimationFrame)
      due = Math.max(due + 1000 / this.speed, performance.now() - MADE_UP_MS)
      await new Promise((done) => setTimeout(done, due - performance.now()))
    }
    if (this.run == run) this.stop()
  }

  stop() {
    this.run = null
    this.root.classList.remove("playing")
  }
}

const isTyping = (element) => element?.matches?.("textarea, input:not([type=range], [type=file])")
const valueOf = (field) => (field.type == "checkbox" ? "checked" : "value")

function keyName({key, code, shiftKey}) {
  // With a Cyrillic or Greek layout, a letter is known by its place on the keyboard.
  const letter = /^[^\x00-\x7f]$/.test(key) ? code.replace("Key", "") : key
  return letter.length == 1 ? letter.toLowerCase() : (shiftKey ? "Shift+" : "") + key
}

function fill(block, html) {
  const fields = () => [...block.querySelectorAll("input, select, button")]
  const focused = fields().indexOf(block.getRootNode().activeElement)
  block.innerHTML = html  // the server's templates escape all that users wrote
  fields()[focused]?.focus()
  block.querySelector("[aria-current=true]")?.scrollIntoView({block: "nearest"})
}

function listKeys(list, buttons, use) {
  list.replaceChildren(...buttons.map((button) => {
    const row = Object.assign(document.createElement("button"), {type: "button", onclick: () => use(button)})
    row.append(button.querySelector("kbd").cloneNode(true), button.title || button.firstChild.textContent)
    return row
  }))
}

function download(name, html) {
  const href = URL.createObjectURL(new Blob([html], {type: "text/html"}))
  Object.assign(document.createElement("a"), {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

class Bell {
  // A browser lets a page make sound only after a click, so it is off until its box is ticked.
  constructor(root) {
    Object.assign(this, {root, box: root.querySelector("[data-sound]"), rungAt: -Infinity})
    this.box?.addEventListener("change", () => this.box.checked && this.ring())
  }

  check() {
    if (!this.root.matches(".ringing, .silent")) this.rungAt = -Infinity
    else if (this.box?.checked && performance.now() > this.rungAt + RING_MS) this.ring()
  }

  ring() {
    const audio = (this.audio ??= new AudioContext()), volume = new GainNode(audio, {gain: 0.3})
    for (const [place, frequency] of [880, 660, 880].entries()) {
      const tone = new OscillatorNode(audio, {frequency})
      tone.connect(volume).connect(audio.destination)
      tone.start(audio.currentTime + 0.25 * place)
      tone.stop(audio.currentTime + 0.25 * place + 0.18)
    }
    this.rungAt = performance.now()
  }
}

function kept() {
  try {
    return JSON.parse(localStorage.getItem("ltm-kept"))
  } catch {
    return null  // storage may be switched off
  }
}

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
  const touched = new Set()  // fields of the open dialog
  let modes = model.foreseen.modes, sliding = null, leaving = false, lastKept = null
  let held = window.ltmEarlyKeys ?? []  // keys that wait for a page: this one at first, and later the next
  window.ltmEarlyKeys = null

  root.classList.add(...modes)
  for (const [name, html] of Object.entries(model.foreseen.blocks)) fill(root.querySelector(`[data-block=${name}]`), html)

  const line = new Line(model, root, (answer, isLast) => {
    if (answer.go_to) {
      leaving = true
      if (answer.reloads) return location.assign(answer.go_to)
      stop()
      window.ltmEarlyKeys = held ?? []
      history.pushState(null, "", answer.go_to)
      return model.send_msg({leave_for: answer.go_to})
    }
    document.title = `${answer.title} · ltm`
    for (const [name, html] of Object.entries(answer.blocks)) fill(root.querySelector(`[data-block=${name}]`), html)
    for (const [name, value] of Object.entries(isLast ? answer.values ?? {} : {})) {
      const field = root.querySelector(`[name=${name}]`)
      const inUse = field == sliding || edited.has(field) || touched.has(field)
      if (!inUse && field[valueOf(field)] != value) field[valueOf(field)] = value
    }
    root.classList.remove(...modes)
    root.classList.add(...(modes = answer.modes ?? []))
    player.speed = answer.speed
    if (answer.dialog) open(answer.dialog)
    if (answer.download) download(...answer.download)
    const [before, now] = [lastKept, (lastKept = JSON.stringify(answer.kept))]
    if (before && now != before) queueMicrotask(() => localStorage.setItem("ltm-kept", now))
  })
  const player = new Player(line, root)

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
    const wasPlaying = player.run
    if (!["gain", "montage"].includes(action)) player.stop()
    return action != "play" ? line.send(action, values) : wasPlaying || player.play()
  }

  function open(name) {
    player.stop()
    const dialog = root.querySelector(`[data-dialog=${name}]`)
    if (name == "keys") listKeys(dialog.querySelector("[data-keys]"), all("[data-key]"), (each) => (close(), use(each)))
    touched.clear()
    dialog.showModal()
    dialog.querySelector("input:not([type=checkbox])")?.select()
  }

  function close() {
    root.querySelector("dialog[open]")?.close()
    root.getRootNode().activeElement?.blur()
    touched.clear()
  }

  function use(element, ...more) {
    const {focus, opens, action, values} = element.dataset
    if (focus) return root.querySelector(`[name=${focus}]`).focus()
    if (opens) return open(opens)
    const sent = act(action, [...JSON.parse(values ?? "[]"), ...more])
    if (element.matches(".leaves")) holdKeysFor(sent)
  }

  function holdKeysFor(sent) {
    held ??= []
    sent.then(() => leaving || release())
  }

  function release() {
    const keys = held ?? []
    held = null
    sessionStorage.removeItem("ltm-keys")
    for (const [place, key] of keys.entries()) {
      const element = all("[data-key]").find((each) => each.dataset.key == keyName(key))
      if (element?.matches("[data-writes]")) return line.send("too_early")
      if (element) use(element)
      if (held) return keys.slice(place + 1).forEach(hold)
      // What follows may be text, which must not act as keys.
      if (element?.matches("[data-opens], [data-focus]")) return place + 1 < keys.length && line.send("too_early")
    }
  }

  function hold({key, code, shiftKey}) {
    held.push({key, code, shiftKey})
    sessionStorage.setItem("ltm-keys", JSON.stringify(held))
  }

  root.addEventListener("click", (event) => {
    const target = event.target, link = target.closest("a[href^='?']")
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey || root.matches(".silent"))) {
      event.preventDefault()
      return holdKeysFor(act("link", [link.getAttribute("href")]))
    }
    if (target.closest("[data-closes]")) close()
    const element = target.closest("button[data-action], button[data-focus], button[data-opens]")
    if (!element?.closest("dialog")) element?.blur()
    if (element) use(element)
  })
  root.addEventListener("pointerdown", ({target, button}) => {
    const row = target.closest("li[data-action]")  // at once: its list may be redrawn before the button is let go
    if (row && button == 0) use(row)
    if (target.matches("[type=range]")) sliding = target
  })
  root.addEventListener("input", ({target}) => {
    if (target.matches("textarea")) edited.add(target)
    else if (target.dataset.action) use(target, ...(target.type == "checkbox" ? [] : [target.value]))
    else touched.add(target)
    if (target.matches("select:not(dialog *)")) target.blur()
  })
  root.addEventListener("focusout", ({target}) => target.matches("textarea") && saveNotes())
  root.addEventListener("submit", (event) => {
    event.preventDefault()
    const form = event.target, action = form.dataset.action
    if (!form.closest("dialog")) return upload(line, form, [...form.querySelector("[type=file]").files])
    const whole = form.closest(".settings")  // it sends all of its fields, and keeps them
    const fields = [...form.elements].filter((each) => each.name && (whole || touched.has(each) || each.type == "text"))
    const values = Object.fromEntries(fields.map((each) => [each.name, each[valueOf(each)]]))
    close()
    if (action) act(action, [values]).then((saved) => saved && !whole && fields.forEach((each) => each.type == "text" && (each.value = "")))
  })

  const listening = new AbortController()
  const listen = (name, handle) => window.addEventListener(name, handle, {signal: listening.signal})
  listen("keydown", (event) => {
    const target = event.composedPath()[0], form = root.querySelector("dialog[open] form")
    if (form) {
      const sends = event.ctrlKey || event.metaKey || target.matches("input, select")
      if (event.isComposing || !(event.key == "Escape" || (event.key == "Enter" && sends))) return
      event.preventDefault()
      return event.key == "Escape" ? close() : form.requestSubmit()
    }
    if (isTyping(target)) {
      const ends = event.key == "Escape" || (event.key == "Enter" && !event.shiftKey && target.matches("textarea"))
      if (ends && !event.isComposing) {
        event.preventDefault()
        target.blur()
      }
      return
    }
    const movesField = target.matches?.("select, [type=range]") && event.key.length > 1
    const pressesButton = event.key == " " && target.matches?.("button, select")
    if (event.ctrlKey || event.metaKey || event.altKey || movesField || pressesButton) return
    if (held) return event.repeat || hold(event)
    const element = all("[data-key]").find((each) => each.dataset.key == keyName(event))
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
    if (!leaving && !player.run && (edited.size || line.unsaved)) event.preventDefault()
    else held ??= []
  })
  listen("popstate", () => location.reload())
  listen("pageshow", (event) => event.persisted && location.reload())  // its session has ended

  const holders = model.plot_names.map((name) => root.querySelector(`[data-plot=${name}]`))
  model.get_child("plots").forEach((plot, index) => holders[index].append(plot))
  const sizes = () => Object.fromEntries(holders.map((each) => [each.dataset.plot, [each.clientWidth, each.clientHeight]]))
  let told = null
  const watcher = new ResizeObserver(() => {
    const now = sizes()
    if (!root.clientWidth || JSON.stringify(now) == told) return
    if (told) line.send("resize", [now], true)
    else line.send("hello", [now, kept()], true).then(() => release())
    told = JSON.stringify(now)
  })
  for (const element of [root, ...holders]) watcher.observe(element)
  const bell = new Bell(root), pollMs = Number(root.firstElementChild.dataset.pollMs ?? POLL_MS)
  const polling = setInterval(() => (told && line.whenFree("poll"), bell.check()), pollMs)
  function stop() {
    listening.abort()
    watcher.disconnect()
    clearInterval(polling)
  }
  model.on("remove", stop)
  return root
}
