# The R side of r_bridge.py, which describes the messages. It needs no package.
local({
  ends <- file.path("/dev/fd", commandArgs(TRUE))
  requests <- file(ends[1], "rb", raw = TRUE)
  replies <- file(ends[2], "wb", raw = TRUE)
  functions <- list()

  receive <- function() {
    counts <- readBin(requests, "integer", 2)
    if (length(counts) < 2) quit(save = "no")
    lengths <- readBin(requests, "integer", counts[1])
    words <- vapply(lengths, function(n) rawToChar(readBin(requests, "raw", n)), "")
    list(words = words, numbers = readBin(requests, "double", counts[2]))
  }

  send <- function(words, numbers) {
    bytes <- lapply(words, charToRaw)
    writeBin(c(length(words), length(numbers), lengths(bytes)), replies)
    writeBin(c(raw(), unlist(bytes)), replies)
    writeBin(as.double(numbers), replies)
    flush(replies)
  }

  # The value of `code`, or its error with the user's line, and its first warning.
  watched <- function(code, files) {
    seen <- list(error = "", place = "", warning = "")
    seen$value <- tryCatch(withCallingHandlers(code, warning = function(w) {
      if (seen$warning == "") seen$warning <<- conditionMessage(w)
      tryInvokeRestart("muffleWarning")
    }, error = function(e) {
      for (line in lapply(sys.calls(), attr, "srcref")) {
        file <- attr(line, "srcfile")$filename
        if (isTRUE(file %in% files)) seen$place <<- sprintf("%s, line %d", file, line[1])
      }
    }), error = function(e) {
      if (inherits(e, "packageNotFoundError")) stop(e)
      seen$error <<- paste(c("Error:", conditionMessage(e)), collapse = " ")
      NULL
    })
    seen
  }

  # The script runs in its folder, but from the texts that were sent, as are the files it sources.
  load <- function(id, name, folder, ...) {
    texts <- setNames(c(...)[c(FALSE, TRUE)], c(...)[c(TRUE, FALSE)])
    outer <- new.env(parent = globalenv())
    own <- new.env(parent = outer)
    outer$source <- function(file, ...) {
      if (!isTRUE(file %in% names(texts))) return(base::source(file, local = own))
      lines <- strsplit(texts[[file]], "\n", fixed = TRUE, useBytes = TRUE)[[1]]
      eval(parse(text = lines, srcfile = srcfilecopy(file, lines), keep.source = TRUE), own)
    }
    if (dir.exists(folder)) setwd(folder)
    set.seed(1)
    seen <- watched(outer$source(names(texts)[1]), names(texts))
    if (seen$error != "") stop(seen$error, if (seen$place != "") sprintf(" (%s)", seen$place))
    f <- get0(name, own, inherits = FALSE)
    if (!is.function(f)) stop("the script defines no function ", name)
    functions[[id]] <<- list(f = f, files = names(texts), folder = getwd(), kinds = RNGkind())
    defaults <- vapply(formals(f), function(x) deparse(x)[1], "")
    send(c(toString(attr(f, "hypothesis")), rbind(names(defaults), defaults)), NULL)
  }

  apply_to_each <- function(id, arguments, numbers) {
    own <- functions[[id]]
    setwd(own$folder)
    do.call(RNGkind, as.list(own$kinds))
    given <- as.list(arguments[2, ])
    shapes <- lapply(strsplit(arguments[3, ], " "), as.integer)
    sizes <- ifelse(arguments[3, ] == "", 0, vapply(shapes, prod, 0))
    numbers <- matrix(numbers, 1 + sum(sizes))
    for (k in which(given %in% c("true", "false"))) given[[k]] <- given[[k]] == "true"
    replies <- lapply(seq_len(ncol(numbers)), function(r) {
      for (k in which(sizes > 0)) {
        given[[k]] <- numbers[1 + sum(sizes[seq_len(k - 1)]) + seq_len(sizes[k]), r]
        if (length(shapes[[k]]) > 1) given[[k]] <- matrix(given[[k]], shapes[[k]][1], byrow = TRUE)
      }
      set.seed(numbers[1, r])
      seen <- watched(do.call(own$f, setNames(given, arguments[1, ])), own$files)
      parts <- lapply(as.list(if (is.vector(seen$value) || is.array(seen$value)) seen$value), unlist)
      is_number <- vapply(parts, function(x) is.numeric(x) || all(is.na(x)), TRUE)
      is_plain <- is.null(seen$value) || (length(parts) && all(is_number))
      fields <- unlist(lapply(parts, function(x) c(names(x), character(length(x)))[seq_along(x)]))
      targets <- rep(c(names(parts), character(length(parts)))[seq_along(parts)], lengths(parts))
      keys <- if (is_plain) paste(targets, fields, sep = "\t", collapse = "\n") else class(seen$value)[1]
      list(c(seen$error, seen$place, seen$warning, keys), if (is_plain) unlist(parts))
    })
    send(c("", unlist(lapply(replies, `[[`, 1))), unlist(lapply(replies, `[[`, 2)))
  }

  repeat tryCatch({
    request <- receive()
    words <- request$words
    if (words[1] == "load") do.call(load, as.list(words[-1]))
    else apply_to_each(words[2], matrix(words[-(1:2)], 3), request$numbers)
  }, error = function(e) send(c("fatal", conditionMessage(e)), NULL))
})
