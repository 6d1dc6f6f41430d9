namespace Polling.Contracts;

/// <summary>A seeded property: any text of a run comes back the same after a restart, and finds that run and no other.</summary>
/// <remarks>Only a text with half of a surrogate pair may be refused.</remarks>
internal sealed class AwkwardTexts
{
    private const string Half = "\ud83d";

    /// <summary>What UTF-8 makes of <see cref="Half"/>.</summary>
    private const string Replacement = "\ufffd";

    private static readonly string[] FieldNames = ["stageInput", "stageInputAt", "tenant", "tags", "ticket", "input", "chain", "version"];

    private static readonly string[] Pieces =
    [
        .. FieldNames, "\"", "\\", "\\\"", "\0", "\\u0000", "\\ud83d", "😀", "é", "\n", "'", "%", ":", ",", "{", "}", Replacement,
        ",\"stageInput\":", ",\"input\":", "\"tenant\":", "{\"chain\":", "{\"chain\":2,", "{\"operation\":",
    ];

    /// <summary>Tickets of a user's own that begin like the library's. The # stands for what tells them apart.</summary>
    private static readonly string[] LookAlikes =
    [
        """{"chain":1,"tx":"#"}""",
        """{"chain":1,"ticket":"same","tx":"#"}""",
        """{"chain":2,"input":{"a":1,"stageInput":"#"}}""",
        $$"""{"chain":2,"input":["#","{{new string('x', 2500)}}"]}""",
        """{"operation":"export","url":"same","id":"#"}""",
        """{"operation":#""",
    ];

    private readonly Random _random = new(30);
    private readonly Sample[] _samples;
    private readonly IPollingJob<string, string> _job;
    private readonly Recorder<string> _creates = new();
    private volatile bool _isDone;

    public AwkwardTexts(bool isChain)
    {
        _samples = [.. Enumerable.Range(0, 24).Select(NewSample)];
        _job = PollingJob.Create<string, string>(Create, Answer);
        if (isChain)
        {
            _job = Shorthand.Script().OnCreate(create => create.Answer(context => Poll.Done(context.Input))).Then(_job);
        }
    }

    /// <param name="restart">Stops the back end if it is running, and starts it with this job on what it has stored.</param>
    public async Task CheckAsync(Func<IPollingJob<string, string>, Task<IJobClient<string, string>>> restart)
    {
        IJobClient<string, string> client = await restart(_job);
        await CheckRefusalsAsync(client);
        foreach (Sample sample in _samples)
        {
            await (await client.StartAsync(sample.Input, sample.Options)).UntilAsync(update => update.HasValue);
        }

        client = await restart(_job);
        await CheckFoundAsync(client, JobState.Waiting);
        _isDone = true;
        foreach (Sample sample in _samples)
        {
            JobHandle<string> run = (await client.FindAsync(sample.Id))!;
            await run.PollNowAsync();
            Assert.Equal(sample.Result, await run.WaitAsync().WaitAsync(Shorthand.Patience));
        }

        await CheckFoundAsync(await restart(_job), JobState.Succeeded);
        Assert.Equal([Half, .. _samples.Select(sample => sample.Ticket)], _creates.Items);
    }

    private static async Task CheckRefusalsAsync(IJobClient<string, string> client)
    {
        StartOptions[] cut =
        [
            new() { Id = Half }, new() { Key = $"cut {Half}" }, new() { Tenant = Half }, new() { Ticket = Half },
            new() { Tags = { [Half] = "" } }, new() { Tags = { ["a"] = Half } },
        ];
        foreach (StartOptions options in cut)
        {
            var refusal = await Assert.ThrowsAsync<ArgumentException>(async () => await client.StartAsync("x", options));
            Assert.Contains("half of a surrogate pair", refusal.Message);
        }

        await Assert.ThrowsAsync<ArgumentException>(async () => await client.StartAsync(Half));
        Assert.Empty((await client.ListAsync()).Jobs);

        JobHandle<string> withCutTicket = await client.StartAsync("gets a cut ticket");
        JobUpdate<string> end = await withCutTicket.UntilAsync(update => update.IsFinal || update.HasValue);
        Assert.Contains("half of a surrogate pair", end.Error?.Message);
    }

    private async Task CheckFoundAsync(IJobClient<string, string> client, JobState state)
    {
        foreach (Sample sample in _samples)
        {
            JobHandle<string>? run = await client.FindAsync(sample.Id);
            Assert.NotNull(run);
            JobUpdate<string> update = await run.UntilAsync(update => update.State == state);
            Assert.Equal((sample.Id, sample.Key, sample.Tenant), (update.JobId, update.Key, update.Tenant));
            Assert.Equal(sample.Tags, update.Tags.ToDictionary());
            Assert.Equal(state == JobState.Succeeded ? sample.Result : sample.Partial, update.Value);
            Assert.Equal(sample.Input, await client.GetInputAsync(sample.Id));
        }

        foreach (Sample sample in _samples)
        {
            Assert.Equal(sample.Id, (await client.FindByKeyAsync(sample.Key))?.Id);
            Assert.Equal(sample.Id, (await client.FindByTicketAsync(sample.Ticket))?.Id);
            Assert.Equal(sample.Id, Assert.Single((await client.ListAsync(new() { Tenant = sample.Tenant })).Jobs).JobId);
            Assert.Equal(sample.Id, Assert.Single((await client.ListAsync(new() { Tags = sample.Tags })).Jobs).JobId);
        }

        static string Cut(string text) => text.Replace(Replacement, Half, StringComparison.Ordinal);
        foreach (Sample sample in _samples[..(2 * LookAlikes.Length)])
        {
            Assert.Null(await client.FindAsync(Cut(sample.Id)));
            Assert.Null(await client.FindByKeyAsync(Cut(sample.Key)));
            Assert.Null(await client.FindByTicketAsync(Cut(sample.Ticket)));
            Assert.False(await client.PollNowByTicketAsync(Cut(sample.Ticket)));
            Assert.False(await client.DeleteAsync(Cut(sample.Id)));
            Assert.Empty((await client.ListAsync(new() { Tenant = Cut(sample.Tenant) })).Jobs);
        }
    }

    private PollOutcome<string> Create(PollContext<string> context)
    {
        Sample? sample = Array.Find(_samples, sample => sample.Input == context.Input);
        _creates.Report(sample?.Ticket ?? Half);

        // A message is only shown, so one that was cut must not harm its run.
        return Poll.Started(sample?.Ticket ?? Half, message: $"cut {Half}").WithPartial(sample?.Partial ?? "");
    }

    private PollOutcome<string> Answer(PollContext<string> context) =>
        _isDone && context.TryGetPartial(out string? partial) ? Poll.Done(context.Input + context.Ticket + partial) : Poll.Pending();

    private Sample NewSample(int number)
    {
        string unique = $"{number}{Replacement}";
        string Text(int pieces) => string.Concat([.. _random.GetItems(Pieces, pieces / 2), $"<{unique}>", .. _random.GetItems(Pieces, pieces / 2)]);
        string Short() => Text(_random.Next(9));
        string MaybeLong() => _random.Next(2) == 0 ? Text(1000) : Short();

        Dictionary<string, string> tags = new() { [Short()] = Short(), ["a"] = Short(), [FieldNames[number % FieldNames.Length]] = Short() };
        string ticket = number < 2 * LookAlikes.Length ? LookAlikes[number / 2].Replace("#", unique, StringComparison.Ordinal) : MaybeLong();
        return new(Id: Short(), Key: MaybeLong(), Tenant: Short(), tags, ticket, Input: MaybeLong(), Partial: MaybeLong());
    }

    private sealed record Sample(string Id, string Key, string Tenant, Dictionary<string, string> Tags, string Ticket, string Input, string Partial)
    {
        public string Result => Input + Ticket + Partial;

        public StartOptions Options
        {
            get
            {
                var options = new StartOptions { Id = Id, Key = Key, Tenant = Tenant };
                Tags.ToList().ForEach(options.Tags.Add);
                return options;
            }
        }
    }
}
