using System.Data.Common;
using System.Net;
using System.Net.Mail;
using System.Net.Sockets;
using System.Reflection;
using System.Text.Json;

namespace Polling.Tests;

/// <summary>What exceptions mean, on made-up clients. <c>Polling.Vendors.Tests</c> has the real ones.</summary>
public sealed class ClassifyingTests : RunnerTest
{
    private const FailureReason Failed = FailureReason.CallFailed;
    private const FailureReason Uncertain = FailureReason.CreateUncertain;

    private static readonly Dictionary<string, Exception> Errors = new()
    {
        ["StatusCode as a number"] = new StatusCodeException<int>(503),
        ["StatusCode as the enum"] = new StatusCodeException<HttpStatusCode?>(HttpStatusCode.TooManyRequests),
        ["StatusCode hidden by another"] = new HidingException(429),
        ["Status"] = new StatusException(502),
        ["HttpStatusCode"] = new HttpStatusCodeException(),
        ["ResponseStatusCode"] = new ResponseStatusCodeException(429, []),
        ["503 with a wait"] = new ResponseStatusCodeException(503, new() { ["retry-after"] = ["7"] }),
        ["status on the response"] = new ResponseException(new(HttpStatusCode.BadGateway)),
        ["403"] = new StatusCodeException<long>(403),
        ["403 over a network failure"] = new StatusException(403, new IOException()),
        ["200 that cannot be read"] = new StatusException(200, new FormatException()),
        ["200 that broke off"] = new StatusException(200, new IOException()),
        ["522"] = new HttpRequestException("", null, (HttpStatusCode)522),
        ["another protocol's 503"] = new SmtpException(SmtpStatusCode.BadCommandSequence),
        ["no status, refused"] = new StatusException(0, Refused()),
        ["no status, reset"] = new StatusException(0, new HttpRequestException("", new IOException())),
        ["wrapped status"] = new InvalidOperationException("", new StatusException(429)),
        ["wrapped timeout"] = new InvalidOperationException("", new TaskCanceledException()),
        ["wrapped missing file"] = new InvalidOperationException("", new FileNotFoundException()),
        ["all attempts refused"] = new AggregateException(Refused(), new AggregateException(Refused())),
        ["one attempt lost"] = new AggregateException(Refused(), new IOException(), Refused()),
        ["one attempt unknown"] = new AggregateException(Refused(), new FormatException()),
        ["lost, then forbidden"] = new AggregateException(new IOException(), new StatusException(403)),
        ["only bugs"] = new AggregateException(new FormatException()),
        ["database busy"] = new DatabaseException(true, "53300"),
        ["database lost"] = new DatabaseException(true, null),
        ["database syntax"] = new DatabaseException(false, "42601"),
        ["another job failed"] = new JobFailedException("", Failed, Refused()),
        ["another job's create in doubt"] = new JobFailedException("", Uncertain, new IOException()),
        ["reply is not JSON"] = Record.Exception(() => JsonElement.Parse("<html>"))!,
        ["getters throw"] = new HostileException(null),
        ["getters throw, refused"] = new HostileException(Refused()),
        ["headers never end"] = new EndlessHeadersException(),
    };

    [Theory]
    [InlineData("StatusCode as a number", true, Uncertain)]
    [InlineData("StatusCode as the enum", true, null)]
    [InlineData("StatusCode hidden by another", true, null)]
    [InlineData("Status", true, Uncertain)]
    [InlineData("HttpStatusCode", true, Uncertain)]
    [InlineData("ResponseStatusCode", true, null)]
    [InlineData("503 with a wait", true, null)]
    [InlineData("status on the response", true, Uncertain)]
    [InlineData("403", false, Failed)]
    [InlineData("403 over a network failure", false, Failed)]
    [InlineData("200 that cannot be read", false, Uncertain)]
    [InlineData("200 that broke off", true, Uncertain)]
    [InlineData("522", true, Uncertain)]
    [InlineData("another protocol's 503", false, Failed)]
    [InlineData("no status, refused", true, null)]
    [InlineData("no status, reset", true, Uncertain)]
    [InlineData("wrapped status", true, Uncertain)]
    [InlineData("wrapped timeout", true, Uncertain)]
    [InlineData("wrapped missing file", false, Failed)]
    [InlineData("all attempts refused", true, null)]
    [InlineData("one attempt lost", true, Uncertain)]
    [InlineData("one attempt unknown", true, Uncertain)]
    [InlineData("lost, then forbidden", false, Uncertain)]
    [InlineData("only bugs", false, Failed)]
    [InlineData("database busy", true, null)]
    [InlineData("database lost", true, Uncertain)]
    [InlineData("database syntax", false, Failed)]
    [InlineData("another job failed", false, Failed)]
    [InlineData("another job's create in doubt", false, Uncertain)]
    [InlineData("reply is not JSON", false, Uncertain)]
    [InlineData("getters throw", false, Failed)]
    [InlineData("getters throw, refused", true, null)]
    [InlineData("headers never end", true, null)]
    public async Task Any_clients_exception_is_understood_by_convention(string name, bool pollIsRepeated, FailureReason? inCreate)
    {
        JobUpdate<string> poll = await RunAsync(Script().Throw(Errors[name]).Done("ok"));
        JobUpdate<string> create = await RunAsync(ThrowsInCreate(Errors[name]));

        Assert.Equal((pollIsRepeated ? null : Failed, inCreate), (ReasonOf(poll), ReasonOf(create)));
        Assert.Equal(pollIsRepeated, PollingOptions.IsTransientByDefault(Errors[name]));
    }

    [Fact]
    public async Task A_wait_in_a_clients_headers_is_obeyed_and_a_date_is_read_on_the_runs_clock()
    {
        var dated = new ResponseException(new(HttpStatusCode.TooManyRequests) { Headers = { RetryAfter = new(Clock.GetUtcNow().AddSeconds(60)) } });
        var job = Script().Throw(Errors["503 with a wait"]).Throw(dated).Done("ok");

        await RunAsync(job, o => o.MaxConsecutiveErrors = 0);

        Assert.Equal([1, 8, 60], job.Times());
    }

    [Fact]
    public async Task ClassifyError_comes_first_and_null_leaves_the_rest()
    {
        var job = Script().OnCreate(create => create.Throw(new FormatException()).Throw(Errors["503 with a wait"]).Answer(Poll.Started("t"))).Throw(new IOException());

        JobFailedException error = await FailAsync(job, o =>
        {
            o.ClassifyError = e => e is FormatException ? new CallError(true, WasNotProcessed: true, Sec(20)) : null;
            o.IsTransient = e => e is ResponseStatusCodeException;
        });

        Assert.Equal([0, 20, 27], job.Times(CallKind.Create));
        Assert.Equal((Failed, 1), (error.Reason, error.Polls));
    }

    [Fact]
    public async Task A_create_that_may_exist_is_uncertain_even_if_its_error_is_declared_final()
    {
        Assert.Equal(Uncertain, ReasonOf(await RunAsync(ThrowsInCreate(new IOException()), o => o.IsTransient = _ => false)));
        Assert.Equal(Uncertain, ReasonOf(await RunAsync(ThrowsInCreate(new IOException()), o => o.ClassifyError = _ => new CallError(false))));
        Assert.Equal(Failed, ReasonOf(await RunAsync(ThrowsInCreate(new IOException()), o => o.ClassifyError = _ => new CallError(false, WasNotProcessed: true))));
    }

    [Fact]
    public async Task A_create_that_uses_up_its_budget_is_uncertain_only_if_an_attempt_may_have_taken_effect()
    {
        JobFailedException refused = await FailAsync(Script().OnCreate(create => create.Throw(Refused())), o => o.RetryCreate = true);
        JobFailedException lostOnce = await FailAsync(Script().OnCreate(create => create.Throw(Errors["Status"]).Throw(Refused())), o => o.RetryCreate = true);

        Assert.Equal((Failed, Uncertain), (refused.Reason, lostOnce.Reason));
        Assert.Contains("got 502 in one attempt to create", lostOnce.Message);
        Assert.DoesNotContain("RetryCreate", lostOnce.Message);
    }

    [Fact]
    public async Task The_doubt_about_one_stage_of_a_chain_is_not_passed_to_the_next()
    {
        var chain = ThrowsInCreate(new IOException()).Then(ThrowsInCreate(Errors["403"]));

        Assert.Equal(Failed, ReasonOf(await RunAsync(chain, o => o.RetryCreate = true)));
    }

    [Fact]
    public async Task A_ClassifyError_that_throws_fails_only_that_run_with_both_exceptions()
    {
        var job = Script().Answer(context => context.Input == "bad" ? throw new IOException("first") : Poll.Done("ok"));
        var client = Register(job, o => o.ClassifyError = _ => throw new FormatException("second"));
        Task<string> bad = client.RunAsync("bad");

        Assert.Equal("ok", await Clock.RunUntilAsync(client.RunAsync("good")));

        var both = Assert.IsType<AggregateException>((await Assert.ThrowsAsync<JobFailedException>(() => bad)).InnerException);
        Assert.Equal(["second", "first"], both.InnerExceptions.Select(inner => inner.Message));
    }

    [Theory]
    [InlineData("deep")]
    [InlineData("deep aggregate")]
    [InlineData("doubling")]
    [InlineData("circle")]
    public async Task Exceptions_that_nest_without_end_fail_their_run_and_can_be_shown(string shape)
    {
        Exception error = Enumerable.Range(0, shape == "doubling" ? 60 : 200_000).Aggregate<int, Exception>(new IOException(), (inner, _) => shape switch
        {
            "deep aggregate" => new AggregateException(inner),
            "doubling" => new AggregateException(inner, inner),
            _ => new InvalidOperationException("outer", inner),
        });
        if (shape == "circle")
        {
            typeof(Exception).GetField("_innerException", BindingFlags.Instance | BindingFlags.NonPublic)!.SetValue(error, error);
        }

        JobFailedException failure = await FailAsync(Script().Throw(error));
        await (await StartAsync(Script().OnCancel(cancel => cancel.Throw(error)))).CancelAsync();

        Assert.Equal(error.GetType().FullName, Assert.IsType<RecordedException>(failure.InnerException).TypeName);
        Assert.Equal(2, Logs.GetSnapshot().Count(log => $"{log.Exception}".Contains("Its causes are too many to show.", StringComparison.Ordinal)));
    }

    private static SocketException Refused() => new((int)SocketError.ConnectionRefused);

    private static ScriptedJob<string, string> ThrowsInCreate(Exception error) => Script().OnCreate(create => create.Throw(error).Done("ok"));

    private static FailureReason? ReasonOf(JobUpdate<string> final) => final.State == JobState.Succeeded ? null : ((JobFailedException)final.Error!).Reason;

    private class StatusCodeException<T>(T status) : Exception
    {
        public T StatusCode => status;
    }

    private sealed class HidingException(int status) : StatusCodeException<string>("busy")
    {
        public new int StatusCode => status;
    }

    private sealed class StatusException(int status, Exception? cause = null) : Exception("", cause)
    {
        public int Status => status;
    }

    private sealed class HttpStatusCodeException : Exception
    {
        public HttpStatusCode HttpStatusCode { get; } = HttpStatusCode.GatewayTimeout;
    }

    private sealed class ResponseStatusCodeException(int status, Dictionary<string, IEnumerable<string>> headers) : Exception
    {
        public int ResponseStatusCode => status;

        public IDictionary<string, IEnumerable<string>> ResponseHeaders => headers;
    }

    private sealed class ResponseException(HttpResponseMessage response) : Exception
    {
        public HttpResponseMessage Response => response;
    }

    private sealed class DatabaseException(bool isTransient, string? state) : DbException
    {
        public override bool IsTransient => isTransient;

        public override string? SqlState => state;
    }

    private sealed class HostileException(Exception? cause) : Exception("", cause)
    {
        public int StatusCode => throw new ObjectDisposedException(Message);

        public object Response => throw new ObjectDisposedException(Message);
    }

    private sealed class EndlessHeadersException() : StatusCodeException<int>(429)
    {
        public IEnumerable<KeyValuePair<string, string>> Headers => Enumerable.InfiniteSequence(0, 1).Select(i => KeyValuePair.Create($"{i}", Message));
    }
}
