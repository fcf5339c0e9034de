(: BaseX as a worker of `twigdb-bench compare`; bench/src/peers/worker.rs gives the protocol.
   The database is the context, so that its indexes are known when a query is compiled. :)
declare namespace system = "java:java.lang.System";
declare namespace reader = "java:java.io.BufferedReader";
declare namespace decoder = "java:java.io.InputStreamReader";
declare namespace printer = "java:java.io.PrintStream";

declare function local:reply($line) {
  printer:println(system:out(), string-join($line, " "))
};

declare function local:time($database, $query, $answer-file) {
  let $start := prof:current-ns()
  let $answer := serialize(xquery:eval($query, map { "": $database }), map { "indent": "no" })
  let $end := prof:current-ns()
  return ($answer-file ! file:write-text(., $answer), ($end - $start) div 1e9)
};

declare function local:serve($database, $requests) {
  let $request := tokenize(reader:readLine($requests))
  return if (empty($request)) then () else (
    try {
      let $query := file:read-text($request[1] || ".xq")
      let $times :=
        for $run in 1 to xs:integer($request[2])
        return local:time($database, $query, ($request[1] || ".out")[$run = 1])
      return local:reply(("best", min($times)))
    } catch * {
      local:reply(("error", normalize-space($err:description)))
    },
    local:serve($database, $requests)
  )
};

local:reply(("ready", 0)),
local:serve(., reader:new(decoder:new(system:in())))
