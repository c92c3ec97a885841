# The R side of r_bridge.py, which describes the messages. It needs no package. The user's script
# has the global environment, as in a plain R session, and nothing here can be hidden by it.
local(envir = new.env(parent = baseenv()), {
  ends <- file.path("/dev/fd", commandArgs(TRUE))  # opened for each message, as a script may close all
  at_start <- options()

  receive <- function() {
    pipe <- file(ends[1], "rb", raw = TRUE)
    on.exit(close(pipe))
    counts <- readBin(pipe, "integer", 2)
    if (length(counts) < 2) quit(save = "no")
    words <- vapply(readBin(pipe, "integer", counts[1]), function(n) rawToChar(readBin(pipe, "raw", n)), "")
    list(words = words, numbers = readBin(pipe, "double", counts[2]))
  }

  send <- function(words, numbers = NULL) {
    bytes <- lapply(words, charToRaw)
    pipe <- file(ends[2], "wb", raw = TRUE)
    writeBin(c(length(words), length(numbers), lengths(bytes)), pipe)
    writeBin(c(raw(), unlist(bytes)), pipe)
    writeBin(as.double(numbers), pipe)
    close(pipe)
  }

  # The value of `code`, or its error with the user's line, and its first warning.
  watched <- function(code) {
    seen <- list(error = "", place = "", warning = "")
    seen$value <- tryCatch(withCallingHandlers(code, warning = function(w) {
      if (seen$warning == "") seen$warning <<- paste(conditionMessage(w), collapse = " ")
      tryInvokeRestart("muffleWarning")
    }, error = function(e) {
      for (line in lapply(sys.calls(), attr, "srcref")) {
        file <- attr(line, "srcfile")$filename
        if (isTRUE(file %in% names(texts))) seen$place <<- sprintf("%s, line %d", basename(file), line[1])
      }
    }), error = function(e) {
      if (inherits(e, c("packageNotFoundError", "fatal"))) stop(e)
      seen$error <<- paste(c("Error:", conditionMessage(e)), collapse = " ")
      NULL
    })
    while (sink.number() > 0) sink()
    seen
  }

  # R's own `source`, but from the texts that were sent. Others are noted while the script loads.
  source <- function(file, local = FALSE, ..., chdir = FALSE) {
    place <- if (isTRUE(local)) parent.frame() else if (is.environment(local)) local else globalenv()
    sent <- c(normalizePath(file, mustWork = FALSE), if (!dir.exists(folder)) file.path(folder, file))
    path <- c(intersect(sent, names(texts)), sent)[1]
    if (!path %in% names(texts) && !is.null(kinds)) {
      stop(errorCondition(paste("source", file, "at the top of the script, so that edits are noticed"), class = "fatal"))
    }
    if (!path %in% names(texts)) texts[path] <<- rawToChar(readBin(path, "raw", file.size(path)))
    if (chdir && dir.exists(dirname(path))) before <- setwd(dirname(path)) else before <- NULL
    on.exit(if (!is.null(before)) setwd(before))
    lines <- strsplit(texts[[path]], "\r\n|\r|\n", useBytes = TRUE)[[1]]
    invisible(list(value = eval(parse(text = lines, srcfile = srcfilecopy(path, lines)), place)))
  }
  attach(list(source = source), name = "simstudy", warn.conflicts = FALSE)
  texts <- folder <- kinds <- NULL

  load <- function(words) {
    folder <<- words[1]
    texts <<- structure(words[-1][c(FALSE, TRUE)], names = words[-1][c(TRUE, FALSE)])
    kinds <<- NULL
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    options(at_start)
    if (dir.exists(folder)) setwd(folder)
    set.seed(1, "default", "default", "default")
    seen <- watched(source(names(texts)[1]))
    if (seen$error != "") stop(seen$error, if (seen$place != "") sprintf(" (%s)", seen$place))
    kinds <<- RNGkind()
    send(c("", names(texts)))
  }

  describe <- function(name) {
    f <- get0(name, globalenv(), "function", inherits = FALSE)
    if (is.null(f)) stop("the script defines no function ", name)
    defaults <- vapply(formals(f), function(x) deparse(x)[1], "")
    send(c(toString(attr(f, "hypothesis")), rbind(names(defaults), defaults)))
  }

  # A line `target<tab>field` for each number of a result, or else its class, and then the numbers.
  flattened <- function(value) {
    if (!length(value)) return(list(""))
    parts <- if (is.atomic(value) || is.data.frame(value) || !is.object(value)) as.list(value)
    is_number <- function(x) if (is.list(x)) all(vapply(x, is_number, TRUE)) else is.numeric(x) || (is.atomic(x) && all(is.na(x)))
    if (!length(parts) || !is_number(parts)) return(list(paste(class(value)[1], "with other than numbers")))
    parts <- lapply(parts, unlist)
    names_of <- function(x) c(names(x), character(length(x)))[seq_along(x)]
    keys <- paste(rep(names_of(parts), lengths(parts)), unlist(lapply(parts, names_of)), sep = "\t")
    list(paste(keys, collapse = "\n"), unlist(parts))
  }

  apply_to_each <- function(name, arguments, numbers) {
    f <- get(name, globalenv(), mode = "function")
    given <- structure(as.list(arguments[2, ]), names = arguments[1, ])
    shapes <- lapply(strsplit(arguments[3, ], " "), as.integer)
    sizes <- ifelse(arguments[3, ] == "", 0, vapply(shapes, prod, 0))
    numbers <- matrix(numbers, 1 + sum(sizes))
    for (k in which(given %in% c("true", "false"))) given[[k]] <- given[[k]] == "true"
    replies <- lapply(seq_len(ncol(numbers)), function(r) {
      for (k in which(sizes > 0)) {
        given[[k]] <- numbers[1 + sum(sizes[seq_len(k - 1)]) + seq_len(sizes[k]), r]
        if (length(shapes[[k]]) > 1) given[[k]] <- matrix(given[[k]], shapes[[k]][1], byrow = TRUE)
      }
      suppressWarnings(set.seed(numbers[1, r], kinds[1], kinds[2], kinds[3]))
      seen <- watched(do.call(f, given))
      flat <- flattened(seen$value)
      list(c(seen$error, seen$place, seen$warning, flat[[1]]), unlist(flat[-1]))
    })
    send(c("", unlist(lapply(replies, `[[`, 1))), unlist(lapply(replies, `[[`, 2)))
  }

  repeat tryCatch({
    request <- receive()
    words <- request$words[-1]
    switch(request$words[1], load = load(words), describe = describe(words),
           apply = apply_to_each(words[1], matrix(words[-1], 3), request$numbers))
  }, error = function(e) send(c("fatal", paste(conditionMessage(e), collapse = " "))))
})
