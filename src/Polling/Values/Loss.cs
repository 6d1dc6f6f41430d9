namespace Polling;

/// <summary>What a run uses a stored value for, which decides how much loss is tolerated.</summary>
internal enum ValueRole
{
    /// <summary>A job will run on the copy.</summary>
    Input,

    /// <summary>A chain's later stage will run on the copy. A refusal fails a run that has begun.</summary>
    StageInput,

    /// <summary>A job may read the copy back and build on it.</summary>
    Partial,

    Result,
}

/// <summary>How sure it is that a difference between a value and its copy loses data.</summary>
internal enum LossKind
{
    /// <summary>
    /// The difference may be meant, or harmless: a comparer, a private cache, text in an <see cref="object"/>.
    /// </summary>
    Doubtful,

    /// <summary>A member that is not written holds an object, and that object's contents differ.</summary>
    UnwrittenInside,

    /// <summary>A text has half of a surrogate pair, which comes back as U+FFFD.</summary>
    CutText,

    /// <summary>The type's author chose the loss, with <c>[JsonIgnore]</c> or <see cref="object"/>.</summary>
    Chosen,

    /// <summary>A member that has a value is not written, and nothing shows that this is meant.</summary>
    Unwritten,

    /// <summary>What is written comes back as something else.</summary>
    Changed,

    /// <summary>A derived type comes back as its base.</summary>
    Sliced,
}

/// <summary>One way in which a value would not come back the same.</summary>
/// <param name="Kind">How sure the loss is.</param>
/// <param name="Description">Names the member. It never has a value or a key, which can be secrets.</param>
internal sealed record Loss(LossKind Kind, string Description)
{
    /// <summary>Whether the value cannot be stored. Any other loss only causes a warning.</summary>
    public bool IsFatalFor(ValueRole role) => role switch
    {
        ValueRole.Input => Kind >= LossKind.CutText,
        ValueRole.StageInput => Kind >= LossKind.Chosen,
        _ => Kind >= LossKind.Changed,
    };

    /// <summary>Whether a job must not build on the copy.</summary>
    public bool IsFlaw => Kind is LossKind.Unwritten or LossKind.UnwrittenInside;
}

/// <summary>A value as it is stored.</summary>
/// <param name="Json">Its JSON.</param>
/// <param name="Flaw">Why a job must not build on the copy, or null if it may.</param>
internal readonly record struct Payload(string Json, string? Flaw);
