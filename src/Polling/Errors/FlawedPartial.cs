namespace Polling;

internal static class FlawedPartial
{
    /// <summary>What a job gets that asks for a partial result which the store has changed.</summary>
    public static InvalidOperationException Error(string flaw) =>
        new($"The partial result did not come back the same from JSON, so the job cannot build on it: {Wording.Sentence(flaw)}");
}
